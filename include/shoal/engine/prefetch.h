// Asks for the memory that a part's operations will need, ahead of them.
#pragma once

#include <span>

#include "shoal/engine/batch.h"

namespace shoal {

class Store;

// Prefetches go out in bursts of this many, so that their page walks overlap. One at a time between commands,
// each would stall on its own TLB miss.
inline constexpr size_t kStride = 32;

// Call it before running each stride, with the index of its first operation.
void prefetch_stride(Store& store, std::span<const Operation> operations, size_t start);

}  // namespace shoal
