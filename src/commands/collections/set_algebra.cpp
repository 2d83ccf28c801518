// The union, intersection and difference of sets.
#include <algorithm>
#include <vector>

#include "shoal/commands/collections/common.h"
#include "shoal/store/values/set.h"

namespace shoal {
namespace {

using Sets = std::vector<const Set*>;
using Operation = std::unique_ptr<Set> (*)(const Sets&, const PackingLimits&);

// A missing key stands for an empty set.
Sets read_sets(Keyspace& db, Words keys) {
  static const Set kEmpty;
  Sets sets;
  sets.reserve(keys.size());
  for (const std::string_view name : keys) {
    const Set* set = db.read<Set>(Key(name));
    sets.push_back(set != nullptr ? set : &kEmpty);
  }
  return sets;
}

// Visits up to `limit` of the members that all sets have, and returns how many.
size_t for_each_common(Sets sets, size_t limit, Set::Visitor visit) {
  std::stable_sort(sets.begin(), sets.end(),
                   [](const Set* left, const Set* right) { return left->size() < right->size(); });
  size_t found = 0;
  scan_until(
      *sets.front(), [&] { return found == limit; },
      [&](std::string_view member) {
        if (!std::all_of(sets.begin() + 1, sets.end(), [&](const Set* set) { return set->contains(member); }))
          return;
        ++found;
        visit(member);
      });
  return found;
}

std::unique_ptr<Set> intersection(const Sets& sets, const PackingLimits& limits) {
  auto result = std::make_unique<Set>();
  for_each_common(sets, SIZE_MAX, [&](std::string_view member) { result->insert(member, limits); });
  return result;
}

std::unique_ptr<Set> union_of(const Sets& sets, const PackingLimits& limits) {
  auto result = std::make_unique<Set>();
  for (const Set* set : sets) set->for_each([&](std::string_view member) { result->insert(member, limits); });
  return result;
}

// Either looks each member of the first set up in the others, or copies it and erases theirs, whichever takes
// fewer steps.
std::unique_ptr<Set> difference(const Sets& sets, const PackingLimits& limits) {
  size_t lookups = 0;
  size_t members = 0;
  for (const Set* set : sets) {
    lookups += set->size() > 0 ? sets.front()->size() : 0;
    members += set->size();
  }
  // A lookup is cheaper than an insertion, and may end early.
  const bool look_up = lookups / 2 <= members;
  auto result = std::make_unique<Set>();
  if (look_up) {
    sets.front()->for_each([&](std::string_view member) {
      const auto has_it = [&](const Set* set) { return set->contains(member); };
      if (std::none_of(sets.begin() + 1, sets.end(), has_it)) result->insert(member, limits);
    });
    return result;
  }
  sets.front()->for_each([&](std::string_view member) { result->insert(member, limits); });
  for (auto other = sets.begin() + 1; other != sets.end() && result->size() > 0; ++other) {
    (*other)->for_each([&](std::string_view member) { result->erase(member); });
  }
  return result;
}

// SUNION key [key ...]
// SDIFF key [key ...]
template <Operation kOperation>
void reply_with(Call& call) {
  const auto result = kOperation(read_sets(call.db, call.args.rest()), call.db.packing());
  call.reply.set(result->size());
  result->for_each([&](std::string_view member) { call.reply.bulk(member); });
}

// SINTER key [key ...]
void reply_with_intersection(Call& call) {
  const size_t mark = call.reply.mark();
  const auto write = [&](std::string_view member) { call.reply.bulk(member); };
  call.reply.set_at(mark, for_each_common(read_sets(call.db, call.args.rest()), SIZE_MAX, write));
}

// SINTERCARD numkeys key [key ...] [LIMIT limit]
void count_intersection(Call& call) {
  const size_t key_count = read_key_count(call.args);
  if (key_count > call.args.remaining()) fail("ERR Number of keys can't be greater than number of args");
  const Words keys = call.args.take(key_count);
  size_t limit = SIZE_MAX;
  while (call.args.accept("limit", 1)) limit = read_cardinality_limit(call.args);
  call.args.finish();
  call.reply.count(for_each_common(read_sets(call.db, keys), limit, [](std::string_view) {}));
}

// SUNIONSTORE destination key [key ...]
// SINTERSTORE destination key [key ...]
// SDIFFSTORE destination key [key ...]
template <Operation kOperation>
void store_set(Call& call) {
  const Key destination = call.args.key();
  auto result = kOperation(read_sets(call.db, call.args.rest()), call.db.packing());
  store_result(call, destination, std::move(result), {Event::kSet, call.command->name});
}

constexpr Command kRows[] = {
    {.name = "sunion",
     .run = reply_with<union_of>,
     .arity = -2,
     .flags = kReadOnly,
     .keys = {keys_from(1, kRo | kAccess)},
     .syntax = "key [key ...]",
     .summary = "Gives the members that any of the sets has."},
    {.name = "sinter",
     .run = reply_with_intersection,
     .arity = -2,
     .flags = kReadOnly,
     .keys = {keys_from(1, kRo | kAccess)},
     .syntax = "key [key ...]",
     .summary = "Gives the members that all of the sets have."},
    {.name = "sdiff",
     .run = reply_with<difference>,
     .arity = -2,
     .flags = kReadOnly,
     .keys = {keys_from(1, kRo | kAccess)},
     .syntax = "key [key ...]",
     .summary = "Gives the members that only the first of the sets has."},
    {.name = "sintercard",
     .run = count_intersection,
     .arity = -3,
     .flags = kReadOnly,
     .keys = {keys_counted_at(1, kRo | kAccess)},
     .syntax = "numkeys key [key ...] [LIMIT limit]",
     .summary = "Counts the members that all of the sets have."},
    {.name = "sunionstore",
     .run = store_set<union_of>,
     .arity = -3,
     .flags = kWrite | kDenyOom,
     .keys = {key_at(1, kOw | kUpdate), keys_from(2, kRo | kAccess)},
     .syntax = "destination key [key ...]",
     .summary = "As SUNION, but keeps the result under a key."},
    {.name = "sinterstore",
     .run = store_set<intersection>,
     .arity = -3,
     .flags = kWrite | kDenyOom,
     .keys = {key_at(1, kRw | kUpdate), keys_from(2, kRo | kAccess)},
     .syntax = "destination key [key ...]",
     .summary = "As SINTER, but keeps the result under a key."},
    {.name = "sdiffstore",
     .run = store_set<difference>,
     .arity = -3,
     .flags = kWrite | kDenyOom,
     .keys = {key_at(1, kOw | kUpdate), keys_from(2, kRo | kAccess)},
     .syntax = "destination key [key ...]",
     .summary = "As SDIFF, but keeps the result under a key."},
};
const Family kFamily("set", kAclSet, kRows);

}  // namespace
}  // namespace shoal
