// One share of the keyspace. It has one holder at a time, and so no locks.
#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <string>
#include <vector>

#include "shoal/store/database.h"
#include "shoal/store/event.h"
#include "shoal/store/interests.h"
#include "shoal/store/options.h"
#include "shoal/store/snapshot_walk.h"
#include "shoal/store/usage.h"

namespace shoal {

class Store;

struct ShardCounts {
  uint64_t hits = 0;
  uint64_t misses = 0;
  uint64_t expired = 0;
  uint64_t evicted = 0;
  // Entries and values that compaction has moved.
  uint64_t moved = 0;
};

// Every change to an entry passes through here, and so reaches the snapshot, the budget, watchers, waiters
// and subscribers.
class alignas(64) Shard {
 public:
  // A key that has changed while clients wait for it.
  struct ReadyKey {
    unsigned database;
    std::string name;
  };

  Shard(Store& store, unsigned index, unsigned databases);

  unsigned index() const { return index_; }
  Database& database(unsigned database) { return *databases_[database]; }
  const Database& database(unsigned database) const { return *databases_[database]; }
  size_t bytes() const { return bytes_; }
  ShardCounts& counts() { return counts_; }
  // Changes since the start, for save points.
  uint64_t changes() const { return changes_; }

  // Erases the key first if it has expired.
  Slot find(unsigned database, Key key, Millis now) {
    const Slot slot = databases_[database]->table().find(key);
    if (!slot || !slot.entry->expired(now)) [[likely]]
      return slot;
    expire(database, slot, key);
    return {};
  }
  // Counts a use.
  void touch(Entry& entry, Millis now) const { entry.usage().accessed = access_clock(now); }

  // As Database::write(). The caller follows it with changed().
  Slot write(unsigned database, Slot slot, Key key, const Value& value, const Attributes& attributes,
             Millis now);
  // `key` may point into the entry.
  void erase(unsigned database, Slot slot, Key key, Event event);
  // Erases an entry that nobody has seen, and tells no one.
  void remove(unsigned database, Slot slot, uint64_t hash);
  Record take(unsigned database, Slot slot, Key key, Event event);

  // A change in place is before_change(), the change, resize_box() if it has a box, then changed().
  void before_change(Database& database, Entry& entry) {
    if (database.unsaved(entry)) [[unlikely]]
      snapshot_->save(database, entry);
  }
  void resize_box(unsigned database, size_t before, size_t after);
  void changed(unsigned database, Key key, Event event) {
    ++changes_;
    if (!watchers_.empty() || !waiters_.empty()) [[unlikely]]
      tell_interested(database, key);
    announce(database, key, event);
  }
  void announce(unsigned database, Key key, Event event) {
    if ((options_.announced_events & event.kind) != 0) [[unlikely]]
      tell_announcer(database, key, event);
  }

  void flush(unsigned database);
  void swap(unsigned first, unsigned second);

  Interests<Watch>& watchers() { return watchers_; }
  Interests<Waiter>& waiters() { return waiters_; }
  std::deque<ReadyKey>& ready_keys() { return ready_keys_; }

  // Call it for every shard at one point in the order. The walk then goes on in maintain().
  void begin_snapshot(SnapshotSink& sink);

  // Evicts while the server is over its budget. The engine calls it before each command that may take memory.
  void make_room(Millis now);
  // Reports this shard's memory to the Store. The engine calls it before it lets go of the shard.
  void settle();

  // When maintain() next has work; zero means at once.
  Millis due() const { return chores_due_ < expiry_due_ ? chores_due_ : expiry_due_; }
  // Does one short slice of expiry, shrinking and saving.
  void maintain(Millis now);

 private:
  // A pass through every table, in search of expired keys.
  struct Sweep {
    bool running = false;
    unsigned database = 0;
    uint64_t position = 0;
    Millis earliest = kNever;
    Millis rests_until = 0;
  };

  void expire(unsigned database, Slot slot, Key key);
  void tell_interested(unsigned database, Key key);
  void tell_announcer(unsigned database, Key key, Event event);
  void tell_replaced(unsigned database, const Database& other);
  void schedule_expiry(Millis expiry);
  void sweep_expired(Millis now, Nanos deadline);
  Millis shrink_tables();
  Millis advance_snapshot(Millis now, Nanos deadline);

  Store& store_;
  const StoreOptions& options_;
  unsigned index_;
  std::vector<std::shared_ptr<Database>> databases_;
  size_t bytes_ = 0;
  size_t settled_bytes_ = 0;
  ShardCounts counts_;
  uint64_t changes_ = 0;
  Millis expiry_due_ = kNever;
  Millis chores_due_ = kNever;
  Sweep sweep_;
  std::unique_ptr<SnapshotWalk> snapshot_;
  Interests<Watch> watchers_;
  Interests<Waiter> waiters_;
  std::deque<ReadyKey> ready_keys_;
};

}  // namespace shoal
