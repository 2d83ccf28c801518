// The server's log.
#pragma once

#include <fmt/core.h>

#include <string>
#include <string_view>

#include "shoal/base/log_level.h"

namespace shoal::log {

void set_level(Level level);
// Sends later lines to the file at an absolute `path` instead of standard error, or throws Error. Call it
// before other threads start.
void set_file(const std::string& path);
// Where lines go, for a signal handler, which cannot call write().
int descriptor();
// Whether that is systemd's journal, which reads a priority from the start of each line.
bool goes_to_journal();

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
