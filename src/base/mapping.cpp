// Memory mapped straight from the system.
#include "shoal/base/mapping.h"

#include <sys/mman.h>

#include <cstdint>
#include <new>

namespace shoal {

char* map_aligned_chunk(bool as_huge_page) {
  void* mapping =
      mmap(nullptr, 2 * kHugePageSize, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapping == MAP_FAILED) throw std::bad_alloc();
  // Keeps the highest aligned chunk: mappings grow downwards, so it adjoins the last one and the kernel
  // joins them.
  const size_t after = reinterpret_cast<uintptr_t>(mapping) % kHugePageSize;
  char* chunk = static_cast<char*>(mapping) + kHugePageSize - after;
  munmap(mapping, kHugePageSize - after);
  if (after != 0) munmap(chunk + kHugePageSize, after);
  madvise(chunk, kHugePageSize, as_huge_page ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
  return chunk;
}

}  // namespace shoal
