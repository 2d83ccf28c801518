// Redis's glob patterns.
#pragma once

#include <string_view>

namespace shoal {

// Knows `*`, `?`, `[a-z]`, `[^a]` and `\`.
bool glob_matches(std::string_view pattern, std::string_view text, bool ignore_case = false);

}  // namespace shoal
