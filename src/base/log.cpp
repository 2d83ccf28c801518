// The server's log.
#include "shoal/base/log.h"

namespace shoal::log {

bool enabled(Level level) { return level >= Level::kNotice; }

void write(Level level, std::string_view message) {
  if (enabled(level)) fmt::print(stderr, "{}\n", message);
}

}  // namespace shoal::log
