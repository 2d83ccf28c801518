// A line of a configuration file, or a flag.
#pragma once

#include <string>
#include <vector>

namespace shoal {

struct Directive {
  // In lower case.
  std::string name;
  std::vector<std::string> values;
  // Empty for a flag.
  std::string file;
  size_t line = 0;

  // What an error about it starts with: "/etc/shoal/shoal.conf:12: port" or "--port".
  std::string place() const;
};

}  // namespace shoal
