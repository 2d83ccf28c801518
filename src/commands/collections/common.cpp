// What the commands on lists, hashes, sets and sorted sets have in common.
#include "shoal/commands/collections/common.h"

#include <algorithm>
#include <utility>

namespace shoal {

IndexRange IndexRange::between(int64_t start, int64_t stop, size_t size) {
  const auto length = static_cast<int64_t>(size);
  start = start < 0 ? std::max<int64_t>(start + length, 0) : start;
  stop = stop < 0 ? stop + length : std::min(stop, length - 1);
  if (start > stop) return {};
  return {static_cast<size_t>(start), static_cast<size_t>(stop - start + 1)};
}

std::optional<size_t> read_pop_count(Arguments& args) {
  if (args.done()) return std::nullopt;
  if (args.remaining() > 1) fail_syntax();
  return args.integer_in(0, INT64_MAX, "ERR value is out of range, must be positive");
}

size_t read_key_count(Arguments& args) {
  return static_cast<size_t>(args.integer_in(1, INT64_MAX, "ERR numkeys should be greater than 0"));
}

size_t read_cardinality_limit(Arguments& args) {
  const int64_t limit = args.integer_in(0, INT64_MAX, "ERR LIMIT can't be negative");
  return limit == 0 ? SIZE_MAX : static_cast<size_t>(limit);
}

void store_result(Call& call, Key destination, std::unique_ptr<Collection> result, Event event) {
  call.reply.count(result->size());
  if (result->size() == 0) {
    call.db.erase(destination);
  } else {
    call.db.put(destination, {.collection = std::move(result)}, event);
  }
}

}  // namespace shoal
