// Commands that wait for a key. The connection is parked; no shard ever waits.
#include "shoal/commands/blocking.h"

#include <cmath>

#include "shoal/base/numbers.h"
#include "shoal/commands/session.h"
#include "shoal/commands/waiter.h"
#include "shoal/store/store.h"

namespace shoal {

Millis parse_timeout(std::string_view seconds, Millis now) {
  const auto parsed = parse_long_double(seconds);
  if (!parsed) fail("ERR timeout is not a float or out of range");
  const long double millis = std::ceil(*parsed * 1000);
  if (millis < 0 || millis > static_cast<long double>(INT64_MAX)) fail("ERR timeout is negative");
  if (millis > static_cast<long double>(INT64_MAX - now)) fail("ERR timeout is out of range");
  return millis == 0 ? kNever : now + static_cast<Millis>(millis);
}

void block(Call& call, Words keys, Type type, Millis deadline) {
  const KeySpec& destination = call.command->keys[1];
  const bool moves = destination.first != 0;
  if (call.caller != Caller::kClient) return moves ? call.reply.null() : call.reply.null_array();

  const Words words = call.args.words();
  const std::shared_ptr<Waiter> waiter = park(*call.session, deadline);
  waiter->command = call.command;
  waiter->words.assign(words.begin(), words.end());
  waiter->database = call.db.index();
  waiter->type = type;
  if (moves && &call.db.shard_for(Key(keys[0])) != &call.db.shard_for(Key(words[destination.first]))) {
    waiter->movers = &call.services.get<Movers>();
    waiter->movers->count(Key(keys[0]), +1);
  }
  for (const std::string_view name : keys) {
    const Key key(name);
    call.db.shard_for(key).waiters().add(call.db.index(), key, waiter);
  }
}

}  // namespace shoal
