// Works out from its row what a command must hold.
#pragma once

#include "shoal/base/services.h"
#include "shoal/commands/command.h"

namespace shoal {

struct Route {
  // Empty for a command that needs only its session.
  ShardSet shards;
  // As kFence.
  bool fenced = false;
};

Route route_of(const Command& command, Words words, unsigned shard_count, const Services& services);

}  // namespace shoal
