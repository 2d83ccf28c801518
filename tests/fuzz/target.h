// What every fuzz target shares.
#pragma once

#include <cstdio>
#include <cstdlib>
#include <string_view>

namespace shoal::fuzz {

// Each target defines this. An exception that escapes is a finding, as a broken property is.
void test_input(std::string_view input);

inline void require(bool holds, const char* property) {
  if (holds) return;
  std::fprintf(stderr, "This does not hold: %s\n", property);
  std::abort();
}

}  // namespace shoal::fuzz
