// How recently and how often an entry has been used.
#pragma once

#include <algorithm>
#include <cstdint>

#include "shoal/base/hash.h"
#include "shoal/store/entry.h"

namespace shoal {

// The clock of Entry::Usage::accessed.
inline constexpr uint32_t kAccessClockMask = (1 << 22) - 1;
inline uint32_t access_clock(Millis now) { return static_cast<uint32_t>(now / 1000) & kAccessClockMask; }

// Anything longer is a use by a batch whose clock was a little ahead.
inline constexpr uint32_t kLongestIdle = kAccessClockMask - 60;

inline uint32_t idle_seconds(const Entry::Usage& usage, Millis now) {
  const uint32_t idle = (access_clock(now) - usage.accessed) & kAccessClockMask;
  return idle > kLongestIdle ? 0 : idle;
}

inline constexpr uint32_t kMostHits = 3;

// OBJECT FREQ's counter has the scale of Redis's defaults: it starts at 5, each further step takes ten more
// uses than the last, and every minute takes one step off.
inline constexpr uint8_t kFirstFrequency = 5;

inline uint8_t decayed_frequency(const Entry::Usage& usage, Millis now) {
  const uint32_t minutes = (usage.accessed % 60 + idle_seconds(usage, now)) / 60;
  return static_cast<uint8_t>(usage.frequency - std::min<uint32_t>(usage.frequency, minutes));
}

inline uint8_t raised_frequency(uint8_t frequency) {
  const uint64_t steps = frequency - std::min(frequency, kFirstFrequency);
  return frequency != UINT8_MAX && random_below(10 * steps + 1) == 0 ? frequency + 1 : frequency;
}

}  // namespace shoal
