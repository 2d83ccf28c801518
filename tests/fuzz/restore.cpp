// A value that RESTORE accepts is dumped and restored to the same. The input is a payload less its footer.
#include <optional>

#include "shoal/rdb/input.h"
#include "shoal/rdb/payload.h"
#include "shoal/store/keyspace.h"
#include "shoal/store/store.h"
#include "values.h"

namespace shoal::fuzz {
namespace {

// Gives null for a payload that is refused.
const Entry* restore(Keyspace& keyspace, Key key, std::string_view payload, const PackingLimits& packing) {
  require(rdb::has_valid_footer(payload), "a right footer is accepted");
  try {
    keyspace.put(key, rdb::read_payload(payload, packing), {});
  } catch (const rdb::FormatError&) {
    return nullptr;
  }
  const Entry* entry = keyspace.find(key);
  require(entry != nullptr, "a restored key exists");
  return entry;
}

std::optional<PlainValue> round_trip(std::string_view payload, const PackingLimits& packing) {
  static const StoreOptions options;
  static Store store(options, 1, 1);
  Keyspace keyspace(store, ShardSet::all(1), kNow);
  const Key key("key");
  const Entry* original = restore(keyspace, key, payload, packing);
  if (original == nullptr) return std::nullopt;
  PlainValue value = plain_value(*original);
  const Buffer dump = rdb::make_payload(*original);
  keyspace.erase(key, {});
  const Entry* copy = restore(keyspace, key, dump.view(), packing);
  require(copy != nullptr && plain_value(*copy) == value, "a dump restores to the same value");
  keyspace.erase(key, {});
  return value;
}

}  // namespace

void test_input(std::string_view input) {
  std::string body(input);
  body += {static_cast<char>(rdb::kNewestReadVersion), '\0'};
  const std::string payload = with_checksum(std::move(body));
  require(round_trip(payload, {}) == round_trip(payload, kLittlePacking),
          "packing limits change neither the verdict nor the value");
}

}  // namespace shoal::fuzz
