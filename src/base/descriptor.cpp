// Owns a file descriptor.
#include "shoal/base/descriptor.h"

#include <unistd.h>

#include <system_error>

namespace shoal {

Descriptor::~Descriptor() {
  if (number_ >= 0) close(number_);
}

std::string error_text(int code) { return std::generic_category().message(code); }

}  // namespace shoal
