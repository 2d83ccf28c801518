// Asks for the memory that a part's operations will need: each key's group in the table, then its entry.
#include "shoal/engine/prefetch.h"

#include <algorithm>
#include <bit>

#include "shoal/store/store.h"

namespace shoal {
namespace {

using Stride = std::span<const Operation>;
// A bit for each operation of a stride.
using Chosen = uint32_t;
static_assert(kStride <= sizeof(Chosen) * 8);

// How many groups past its home a key is followed.
constexpr unsigned kMostSteps = 8;

Stride stride_at(std::span<const Operation> operations, size_t start) {
  const Stride rest = operations.subspan(std::min(start, operations.size()));
  return rest.first(std::min(kStride, rest.size()));
}

bool keyed(const Operation& operation) { return operation.kind <= Operation::kPiece; }

const Table& table_of(Store& store, const Operation& operation) {
  return store.shard(operation.shards.first()).database(operation.database).table();
}

void prefetch_groups(Store& store, Stride stride) {
  for (const Operation& operation : stride) {
    if (keyed(operation)) table_of(store, operation).prefetch_group(operation.hash);
  }
}

void prefetch_histories(Store& store, Stride stride) {
  for (const Operation& operation : stride) {
    if (keyed(operation) && operation.command->has(kDenyOom))
      store.shard(operation.shards.first()).prefetch_history(operation.hash);
  }
}

// Returns those of `chosen` whose keys may lie further on.
Chosen prefetch_entries(Store& store, Stride stride, Chosen chosen, unsigned step) {
  Chosen further = 0;
  for (; chosen != 0; chosen &= chosen - 1) {
    const int at = std::countr_zero(chosen);
    const Operation& operation = stride[at];
    if (keyed(operation) && !table_of(store, operation).prefetch_entry(operation.hash, step))
      further |= Chosen{1} << at;
  }
  return further;
}

}  // namespace

void prefetch_stride(Store& store, std::span<const Operation> operations, size_t start) {
  const Stride stride = stride_at(operations, start);
  if (start == 0) prefetch_groups(store, stride);
  const auto all = static_cast<Chosen>((uint64_t{1} << stride.size()) - 1);
  Chosen further = prefetch_entries(store, stride, all, 0);
  prefetch_groups(store, stride_at(operations, start + kStride));
  if (store.options().evicts_by_use()) prefetch_histories(store, stride);
  for (unsigned step = 1; further != 0 && step <= kMostSteps; ++step)
    further = prefetch_entries(store, stride, further, step);
}

}  // namespace shoal
