// How much a log line matters.
#pragma once

#include <cstdint>

namespace shoal::log {

enum class Level : uint8_t { kDebug, kVerbose, kNotice, kWarning };

}  // namespace shoal::log
