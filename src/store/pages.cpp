// The memory of one database: pages mapped from the system.
#include "shoal/store/pages.h"

#include <sanitizer/asan_interface.h>
#include <sys/mman.h>

#include "shoal/base/mapping.h"

namespace shoal {

Pages::~Pages() {
  for (char* chunk : chunks_) {
    ASAN_UNPOISON_MEMORY_REGION(chunk, kChunkSize);
    munmap(chunk, kChunkSize);
  }
}

PageNumber Pages::allocate() {
  if (warm_.empty() && cold_.empty()) map_chunk();
  auto& pages = warm_.empty() ? cold_ : warm_;
  const PageNumber page = pages.back();
  pages.pop_back();
  ASAN_UNPOISON_MEMORY_REGION(address(start_of(page)), kPageSize);
  return page;
}

void Pages::release(PageNumber page) {
  ASAN_POISON_MEMORY_REGION(address(start_of(page)), kPageSize);
  if (warm_.size() < kMostWarm) return warm_.push_back(page);
  // Left eligible for a huge page, the chunk would have its hole filled in again by the kernel.
  if (const size_t chunk = page / kPagesPerChunk; huge_[chunk]) {
    madvise(chunks_[chunk], kChunkSize, MADV_NOHUGEPAGE);
    huge_[chunk] = false;
  }
  madvise(address(start_of(page)), kPageSize, MADV_DONTNEED);
  cold_.push_back(page);
}

void Pages::map_chunk() {
  // A huge page is resident as a whole, which a small database would pay for.
  constexpr size_t kSmallChunks = 2;
  const bool huge = chunks_.size() >= kSmallChunks;
  const size_t first = chunks_.size() * kPagesPerChunk;
  chunks_.push_back(map_aligned_chunk(huge));
  huge_.push_back(huge);
  for (size_t page = first + kPagesPerChunk; page > first; --page)
    cold_.push_back(static_cast<PageNumber>(page - 1));
}

}  // namespace shoal
