// Reads a value in any layout that RDB versions 1 to 12 have for the five types.
#pragma once

#include <string_view>

#include "shoal/rdb/input.h"
#include "shoal/store/options.h"
#include "shoal/store/record.h"

namespace shoal::rdb {

// Throws a FormatError for damage, and for a type that Shoal lacks. The collection may be empty: old versions
// of Redis left such keys in their snapshots.
Record read_value(Tag tag, Input& input, const PackingLimits& packing);

// Moves past a value as fast as possible, and returns its bytes. It notices only some damage.
std::string_view skip_value(Tag tag, Input& input);

}  // namespace shoal::rdb
