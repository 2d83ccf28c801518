// Memory mapped straight from the system.
#pragma once

#include <cstddef>

namespace shoal {

inline constexpr size_t kHugePageSize = size_t{2} << 20;

// Maps kHugePageSize bytes of zeros, aligned to that size, for munmap() to free. Throws std::bad_alloc.
char* map_aligned_chunk(bool as_huge_page);

}  // namespace shoal
