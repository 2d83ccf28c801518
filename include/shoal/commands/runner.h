// What a command may ask of the thread that runs it.
#pragma once

#include "shoal/base/function_ref.h"
#include "shoal/commands/statistics.h"

namespace shoal {

// A worker overrides these; as it stands, it suits a program with one thread and no sockets.
class Runner {
 public:
  virtual ~Runner() = default;

  // Serves this thread's sockets once, without waiting and without running a shard. A command that may take
  // long (a script, MIGRATE) calls it every few milliseconds.
  virtual void keep_serving() {}
  // Runs `work` with every other worker paused. The caller holds every shard.
  virtual void with_world_paused(FunctionRef<void()> work) { work(); }

  Statistics statistics;
};

}  // namespace shoal
