// Runs commands on a store with no socket and no thread, on a clock that the test sets.
#include "support/fixture.h"

namespace shoal::test {

Fixture::Fixture(unsigned shards) : store(options, shards, 16) {
  statistics.commands.resize(commands.rows().size());
  store.announcer = &pubsub;
  services.provide(store);
  services.provide(commands);
  services.provide(conditions);
  services.provide(movers);
  services.provide(pubsub);
  services.provide(authority);
}

Call Fixture::make_call(Chain& reply, ShardSet shards) {
  return {.reply = Writer(reply, session.protocol),
          .db = Keyspace(store, shards, now).in(session.database),
          .session = &session,
          .services = services,
          .runner = *this};
}

std::string Fixture::run(std::string_view line) { return run(split_words(line).value()); }

std::string Fixture::run(const std::vector<std::string>& words) {
  const std::vector<std::string_view> views(words.begin(), words.end());
  const Command* command = commands.resolve(views);
  if (command == nullptr) fail(commands.unknown_error(views));
  if (!command->accepts(views.size())) fail_arity(command->name);
  Chain reply;
  Call call = make_call(reply, ShardSet::all(store.shard_count()));
  execute(call, *command, views);
  for (const unsigned shard : call.db.held()) store.shard(shard).settle();
  return reply.flatten();
}

void Fixture::maintain() {
  for (const unsigned index : ShardSet::all(store.shard_count())) {
    Shard& shard = store.shard(index);
    while (shard.due() <= now) shard.maintain(now);
    shard.settle();
  }
}

void Fixture::run_later(ShardSet shards, Task task) {
  Chain reply;
  Call call = make_call(reply, shards);
  task(call);
}

}  // namespace shoal::test
