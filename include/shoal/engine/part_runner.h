// Runs the operations of one part.
#pragma once

#include "shoal/engine/batch.h"

namespace shoal {

class Store;

// The caller holds every shard in `held`.
void run_part(Batch& batch, uint8_t part, ShardSet held, Store& store, const Services& services,
              Runner& runner);

}  // namespace shoal
