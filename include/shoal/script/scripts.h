// What all scripts share: the cache of their sources, and the interpreters.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "shoal/base/hash.h"
#include "shoal/script/source.h"
#include "shoal/script/watchdog.h"

namespace shoal {
struct Settings;
}

namespace shoal::script {

class Interpreter;

// A service. What it returns stays valid while the caller holds a shard, since flush() needs them all.
class Scripts {
 public:
  struct Usage {
    size_t cached = 0;
    size_t cached_bytes = 0;
    size_t largest_interpreter_bytes = 0;
    size_t interpreter_bytes = 0;
  };

  Scripts(const Settings& settings, Conditions& conditions);
  ~Scripts();

  const Settings& settings() const { return settings_; }
  BusyScripts& busy() { return busy_; }

  // Null if it is not cached.
  const Source* find(const Digest& digest) const;
  // Gives the cached copy, which may be an earlier one.
  const Source& add(std::unique_ptr<const Source> source);
  // As find(), for routing: it needs no shard, and takes no lock for a script that the thread has lately met.
  bool knows(const Digest& digest) const;

  // The calling thread's.
  Interpreter& interpreter();

  // These need every shard.
  void flush();
  Usage usage() const;

 private:
  uint64_t generation() const { return generation_.load(std::memory_order_relaxed); }

  const Settings& settings_;
  BusyScripts busy_;
  // Tells a thread that what it remembers is from before a flush, or of another Scripts. Relaxed: the
  // handover of shards orders it for those who run scripts, and routing may act on an old value.
  std::atomic<uint64_t> generation_;

  mutable std::mutex mutex_;
  std::unordered_map<std::string_view, std::unique_ptr<const Source>, StringHash> sources_;
  size_t source_bytes_ = 0;
  std::vector<std::unique_ptr<Interpreter>> interpreters_;
};

}  // namespace shoal::script
