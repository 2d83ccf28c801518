// One thread's counts of commands and errors.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "shoal/commands/command.h"

namespace shoal {

struct CommandCounts {
  uint64_t calls = 0;
  uint64_t rejected = 0;
  uint64_t failed = 0;
};

struct Statistics {
  // Sized to the command table, by id.
  std::vector<CommandCounts> commands;
  // By the error's code: "ERR", "WRONGTYPE".
  std::map<std::string, uint64_t, std::less<>> errors;

  void count_error(std::string_view error);
};

}  // namespace shoal
