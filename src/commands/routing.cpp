// Works out from its row what a command must hold.
#include "shoal/commands/routing.h"

#include "shoal/commands/waiter.h"

namespace shoal {

Route route_of(const Command& command, Words words, unsigned shard_count, const Services& services) {
  Route route{.fenced = command.has(kFence)};
  switch (command.find_reach != nullptr ? command.find_reach(words, services) : command.reach) {
    case Reach::kSession: break;
    case Reach::kFirstShard: route.shards.add(0); break;
    case Reach::kAllShards:
    case Reach::kWorld: route.shards = ShardSet::all(shard_count); break;
    case Reach::kKeys:
      if (shard_count > 1) {
        const bool may_feed_movers =
            !command.has(kReadOnly) && services.get<Conditions>().has(Conditions::kMoversWaiting);
        command.for_each_key(words, [&](size_t index, uint16_t /*use*/) {
          const Key key(words[index]);
          route.shards.add(shard_of(key, shard_count));
          if (may_feed_movers && services.get<Movers>().waiting_for(key))
            route.shards = ShardSet::all(shard_count);
        });
      }
      if (route.shards.empty()) route.shards.add(0);
  }
  return route;
}

}  // namespace shoal
