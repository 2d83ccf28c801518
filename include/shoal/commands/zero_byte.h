// Cuts a text where a C string would end.
#pragma once

#include <string_view>

namespace shoal {

// For the places where Redis and Lua stop at a zero byte: in a word that an error repeats, for example.
constexpr std::string_view before_zero_byte(std::string_view text) { return text.substr(0, text.find('\0')); }

}  // namespace shoal
