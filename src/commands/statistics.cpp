// One thread's counts of commands and errors.
#include "shoal/commands/statistics.h"

namespace shoal {

void Statistics::count_error(std::string_view error) {
  ++errors[std::string(error.substr(0, error.find(' ')))];
}

}  // namespace shoal
