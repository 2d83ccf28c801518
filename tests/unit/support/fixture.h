// Runs commands on a store with no socket and no thread, on a clock that the test sets.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "shoal/commands/authority.h"
#include "shoal/commands/pubsub.h"
#include "shoal/commands/runner.h"
#include "shoal/commands/session.h"
#include "shoal/commands/table.h"
#include "shoal/commands/waiter.h"
#include "shoal/store/store.h"

namespace shoal::test {

class Fixture : public Runner {
 public:
  explicit Fixture(unsigned shards = 3);

  // Run one command on every shard, and return its reply as RESP. The first takes an inline command.
  std::string run(std::string_view line);
  std::string run(const std::vector<std::string>& words);

  Keyspace keyspace() { return {store, ShardSet::all(store.shard_count()), now}; }
  // Does all the background work that is due.
  void maintain();

  void run_later(ShardSet shards, Task task) override;

  Millis now = 1'700'000'000'000;
  StoreOptions options;
  Store store;
  CommandTable commands;
  Conditions conditions;
  Movers movers{conditions};
  PubSub pubsub{options};
  Authority authority;
  Services services;
  Session session;

 private:
  Call make_call(Chain& reply, ShardSet shards);
};

}  // namespace shoal::test
