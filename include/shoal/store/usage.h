// How recently and how often an entry has been used.
#pragma once

#include <cstdint>

#include "shoal/store/entry.h"

namespace shoal {

// The clock of Entry::Usage::accessed.
inline constexpr uint32_t kAccessClockMask = (1 << 21) - 1;
inline uint32_t access_clock(Millis now) { return static_cast<uint32_t>(now / 1000) & kAccessClockMask; }

// Anything longer is a use by a batch whose clock was a little ahead.
inline constexpr uint32_t kLongestIdle = kAccessClockMask - 60;

inline uint32_t idle_seconds(const Entry::Usage& usage, Millis now) {
  const uint32_t idle = (access_clock(now) - usage.accessed) & kAccessClockMask;
  return idle > kLongestIdle ? 0 : idle;
}

}  // namespace shoal
