// The server's log.
#pragma once

#include <fmt/core.h>

#include <string_view>

namespace shoal::log {

enum class Level { kDebug, kVerbose, kNotice, kWarning };

bool enabled(Level level);
// Writes one line; control characters in `message` are escaped. Any thread may call it.
void write(Level level, std::string_view message);

template <class... Args>
void verbose(fmt::format_string<Args...> format, Args&&... args) {
  if (enabled(Level::kVerbose)) write(Level::kVerbose, fmt::vformat(format, fmt::make_format_args(args...)));
}

template <class... Args>
void notice(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::kNotice, fmt::vformat(format, fmt::make_format_args(args...)));
}

template <class... Args>
void warning(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::kWarning, fmt::vformat(format, fmt::make_format_args(args...)));
}

}  // namespace shoal::log
