// This release, and the Redis release whose behaviour it has.
#pragma once

#include <string_view>

namespace shoal {

inline constexpr std::string_view kShoalVersion = SHOAL_VERSION;
inline constexpr std::string_view kRedisVersion = "7.0.15";

}  // namespace shoal
