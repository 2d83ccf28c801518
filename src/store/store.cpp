// All the shards, and the little that they share.
#include "shoal/store/store.h"

namespace shoal {

Store::Store(const StoreOptions& options, unsigned shards, unsigned databases)
    : options_(options), shard_count_(shards), database_count_(databases), budget_(options, shards) {
  for (unsigned index = 0; index < shards; ++index)
    shards_.push_back(std::make_unique<Shard>(*this, index, databases));
}

}  // namespace shoal
