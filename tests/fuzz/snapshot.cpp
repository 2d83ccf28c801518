// A snapshot loads the same however it is divided, and never once it is cut short. The input is a file less
// its checksum.
#include <sys/mman.h>
#include <unistd.h>

#include <map>
#include <optional>
#include <tuple>

#include "shoal/rdb/loader.h"
#include "shoal/store/store.h"
#include "values.h"

namespace shoal::fuzz {
namespace {

constexpr unsigned kDatabases = 16;

struct Contents {
  // From database and name to value, expiry and etag.
  std::map<std::pair<unsigned, std::string>, std::tuple<PlainValue, Millis, int64_t>> keys;
  uint64_t end = 0;

  bool operator==(const Contents&) const = default;
};

Descriptor file_in_memory(std::string_view bytes) {
  Descriptor file(::memfd_create("snapshot", MFD_CLOEXEC));
  require(file && ::write(file.get(), bytes.data(), bytes.size()) == std::ssize(bytes),
          "a file can be made in memory");
  return file;
}

// Gives nothing for a file that is refused.
std::optional<Contents> load(std::string_view bytes, unsigned shards, size_t block_size,
                             const PackingLimits& packing = {}) {
  StoreOptions options;
  options.packing = packing;
  Store store(options, shards, kDatabases);
  Keyspace keyspace(store, ShardSet::all(shards), kNow);
  Contents contents;
  rdb::LoadCounts counts;
  try {
    rdb::FileReader reader(file_in_memory(bytes), shards, kDatabases, block_size);
    while (const auto block = reader.next()) {
      for (const auto& keys : block->keys_by_shard) counts.add(rdb::load_keys(keys, keyspace));
    }
    contents.end = reader.offset();
  } catch (const Error&) {
    return std::nullopt;
  }
  for (unsigned database = 0; database < kDatabases; ++database) {
    uint64_t cursor = 0;
    do {
      cursor = keyspace.in(database).scan(cursor, 100, [&](const Entry& entry) {
        contents.keys.try_emplace({database, std::string(entry.key())}, plain_value(entry), entry.expiry(),
                                  entry.etag());
      });
    } while (cursor != 0);
  }
  require(contents.keys.size() == counts.loaded, "every key that was loaded is in the store");
  return contents;
}

}  // namespace

void test_input(std::string_view input) {
  const std::string file = with_checksum(std::string(input));
  const std::optional<Contents> whole = load(file, 1, file.size());
  const size_t small_block = 1 + input.size() % 31;
  require(load(file, 3, small_block, kLittlePacking) == whole,
          "blocks, shards and packing limits change neither the verdict nor the keys");
  if (!whole) return;
  require(whole->end <= file.size(), "a snapshot ends within its file");
  require(!load(file.substr(0, whole->end - 1), 1, small_block), "a file that is cut short is refused");
}

}  // namespace shoal::fuzz
