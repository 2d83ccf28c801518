// All the shards, and the little that they share.
#include "shoal/store/store.h"

#include "shoal/base/heap.h"

namespace shoal {

Store::Store(const StoreOptions& options, unsigned shards, unsigned databases)
    : options_(options), shard_count_(shards), database_count_(databases) {
  for (unsigned index = 0; index < shards; ++index)
    shards_.push_back(std::make_unique<Shard>(*this, index, databases));
}

int64_t Store::used_bytes() const {
  return shard_bytes_.load(std::memory_order_relaxed) + heap::buffer_bytes();
}

}  // namespace shoal
