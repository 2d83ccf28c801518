// Field names that many hashes use, kept once for the whole process.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

// Hashes mostly hold objects of a few kinds, so the same names make up much of their bytes. The dictionary
// has a fixed size (256 KB) and never forgets, so a hash needs no reference counts to use it and may move
// between threads. Once it is full, further names are simply stored in their hashes.
namespace shoal::values::shared_names {

// Counts one more use of `name`, and gives its number, which is below 2^15, if it is common enough to have
// one.
std::optional<uint16_t> number_for(std::string_view name);
std::string_view name_of(uint16_t number);

}  // namespace shoal::values::shared_names
