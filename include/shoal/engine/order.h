// The one order in which every shard sees batches.
#pragma once

#include <atomic>
#include <cstdint>
#include <optional>
#include <vector>

#include "shoal/store/key.h"

namespace shoal {

class Batch;

using Ticket = uint64_t;

// A ring of published batches. A shard's inbox is just a cursor into it, so one atomic step puts a batch at
// the same place in all of them.
class Order {
 public:
  struct Item {
    Batch* batch = nullptr;
    ShardSet shards;
  };

  // `capacity` is a power of two.
  Order(unsigned shards, size_t capacity) : slots_(capacity), cursors_(shards) {}

  // Fails if the ring is full: some shard has yet to pass the oldest item.
  bool publish(Item item);

  // Sequentially consistent, as is the step that takes a ticket: see Engine.
  Ticket head() const { return head_.load(); }
  bool behind(unsigned shard) const { return cursors_[shard].next.load() != head(); }

  // For the holder of `shard`: its next batch with a ticket below `limit`. Null if there is none, or if a
  // publisher has taken the next ticket and not yet filled it in.
  Batch* take(unsigned shard, Ticket limit);

 private:
  struct alignas(64) Slot {
    // One more than the item's ticket. Its release store publishes the item and its batch to take().
    std::atomic<Ticket> filled = 0;
    Item item;
  };
  struct alignas(64) Cursor {
    // Its release store tells publish() that the slots before it have been read.
    std::atomic<Ticket> next = 0;
  };

  Ticket slowest_cursor() const;

  std::vector<Slot> slots_;
  std::vector<Cursor> cursors_;
  alignas(64) std::atomic<Ticket> head_ = 0;
  // Tickets below this have a free slot; it saves reading every cursor each time. Release and acquire pass on
  // what was acquired from the cursors.
  std::atomic<Ticket> room_until_ = 0;
};

}  // namespace shoal
