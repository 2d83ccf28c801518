// All the shards, and the little that they share.
#pragma once

#include <atomic>
#include <functional>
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

  // All are set before the workers start.
  Announcer* announcer = nullptr;
  Alarm* alarm = nullptr;
  // Called at the end of FLUSHALL, by the holder of every shard.
  std::function<void()> on_full_flush;

  // Shards' memory as last settled, plus buffers. Any thread may ask.
  int64_t used_bytes() const;
  // The most that used_bytes() has been when a shard settled.
  int64_t peak_bytes() const { return peak_bytes_.load(std::memory_order_relaxed); }
  void reset_peak() { peak_bytes_.store(used_bytes(), std::memory_order_relaxed); }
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
  std::atomic<int64_t> peak_bytes_ = 0;
};

}  // namespace shoal
