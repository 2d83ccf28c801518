// The payload of DUMP and RESTORE: one value, the format's version, and a checksum.
#pragma once

#include <string_view>

#include "shoal/base/buffer.h"
#include "shoal/store/options.h"
#include "shoal/store/record.h"

namespace shoal::rdb {

// Holds neither the expiry nor the etag.
Buffer make_payload(const Entry& entry);

// Whether the version is one that Shoal reads, and the checksum matches.
bool has_valid_footer(std::string_view payload);

// For a payload that has a valid footer. Throws a FormatError unless it holds exactly one value, which is not
// an empty collection.
Record read_payload(std::string_view payload, const PackingLimits& packing);

}  // namespace shoal::rdb
