// Unaligned loads and stores, and short copies.
#pragma once

#include <cstddef>
#include <cstring>
#include <string_view>

namespace shoal {

template <class T>
T load(const void* from) {
  T value;
  std::memcpy(&value, from, sizeof value);  // NOLINT(bugprone-sizeof-expression): T may be a pointer
  return value;
}

template <class T>
void store(void* to, T value) {
  std::memcpy(to, &value, sizeof value);  // NOLINT(bugprone-sizeof-expression): T may be a pointer
}

// Copies `bytes`, which may be a null view, and returns the end of the copy.
inline char* copy_bytes(char* to, std::string_view bytes) {
  size_t size = bytes.size();
  // Where GCC can bound the size, as for an entry's value, it copies with `rep movs`, which is slow to start.
  if (!__builtin_constant_p(size)) asm("" : "+r"(size));
  if (size != 0) std::memcpy(to, bytes.data(), size);
  return to + size;
}

}  // namespace shoal
