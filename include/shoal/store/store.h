// All the shards, and the little that they share.
#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "shoal/store/reaper.h"
#include "shoal/store/shard.h"

namespace shoal {

// Gets a shard's maintain() called soon, although it is not due. Any thread may ring it.
class Alarm {
 public:
  virtual ~Alarm() = default;
  virtual void ring(unsigned shard) = 0;
};

class Store {
 public:
  // Borrows `options`.
  Store(const StoreOptions& options, unsigned shards, unsigned databases);

  const StoreOptions& options() const { return options_; }
  unsigned shard_count() const { return shard_count_; }
  unsigned database_count() const { return database_count_; }
  Shard& shard(unsigned index) const { return *shards_[index]; }
  Reaper& reaper() { return reaper_; }

  // Both are set before the workers start.
  Announcer* announcer = nullptr;
  Alarm* alarm = nullptr;
  // Counts FLUSHALLs, which a snapshot must not undo. Relaxed: it orders nothing.
  std::atomic<uint64_t> full_flushes = 0;

  // Shards' memory as last settled, plus buffers. Any thread may ask.
  int64_t used_bytes() const;
  // Whether a command that may take memory must get the OOM error. Any worker may ask.
  bool full() const { return options_.max_memory != 0 && used_bytes() > options_.max_memory; }

 private:
  friend Shard;

  const StoreOptions& options_;
  unsigned shard_count_;
  unsigned database_count_;
  Reaper reaper_;
  std::vector<std::unique_ptr<Shard>> shards_;
  // Relaxed: a figure that orders nothing.
  alignas(64) std::atomic<int64_t> shard_bytes_ = 0;
};

}  // namespace shoal
