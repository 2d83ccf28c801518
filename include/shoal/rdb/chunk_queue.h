// Carries a snapshot's bytes from the shards to the thread that writes its file.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <mutex>
#include <optional>
#include <vector>

#include "shoal/base/blob.h"
#include "shoal/base/buffer.h"

namespace shoal::rdb {

struct Chunk {
  Buffer bytes;
  uint64_t checksum = 0;
  size_t keys = 0;
  // The value of the chunk's last key, if that is a long string. The writer encodes it, so that the shard
  // neither waits for that nor holds a copy.
  BlobRef long_string;
  // It ends inside a collection, so the shard's next chunk must follow it in the file.
  bool continued = false;

  // The memory that it holds.
  size_t size() const { return bytes.capacity() + (long_string ? long_string->size() : 0); }
};

// Has a lane for each shard, and one reader.
class ChunkQueue {
 public:
  explicit ChunkQueue(unsigned lanes) : lanes_(lanes), open_lanes_(lanes) {}

  // While the lane holds more than `limit` bytes, this first waits for the writer. That slows clients to the
  // pace of the disk, but it waits only for a moment, so that a disk that hangs does not hang the server.
  void push(unsigned lane, Chunk chunk, size_t limit);
  size_t bytes_in(unsigned lane) const;
  // The last call of each lane. Once all are closed, the queue may be destroyed.
  void close();

  // Waits for a chunk. Gives nothing once every lane is closed and empty, or the queue is abandoned.
  std::optional<Chunk> pop();
  // Drops every chunk, now and from now on.
  void abandon();
  // Relaxed: a shard that sees it late only encodes a little more in vain.
  bool abandoned() const { return abandoned_.load(std::memory_order_relaxed); }
  bool closed() const;

 private:
  struct Lane {
    std::deque<Chunk> chunks;
    size_t bytes = 0;
  };

  bool choose_lane();

  mutable std::mutex mutex_;
  std::condition_variable pushed_;
  std::condition_variable popped_;
  std::vector<Lane> lanes_;
  unsigned open_lanes_;
  size_t current_ = 0;
  bool must_continue_ = false;
  std::atomic<bool> abandoned_ = false;
};

}  // namespace shoal::rdb
