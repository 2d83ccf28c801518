// The memory of one database: pages mapped from the system.
#include "shoal/store/pages.h"

#include <sanitizer/asan_interface.h>
#include <sys/mman.h>

#include <new>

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
  void* mapping = mmap(nullptr, 2 * kChunkSize, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapping == MAP_FAILED) throw std::bad_alloc();
  // Keeps the highest aligned chunk: mappings grow downwards, so it adjoins the last one and the kernel
  // joins them.
  const size_t after = reinterpret_cast<uintptr_t>(mapping) % kChunkSize;
  char* chunk = static_cast<char*>(mapping) + kChunkSize - after;
  munmap(mapping, kChunkSize - after);
  if (after != 0) munmap(chunk + kChunkSize, after);

  // A huge page is resident as a whole, which a small database would pay for.
  constexpr size_t kSmallChunks = 2;
  const bool huge = chunks_.size() >= kSmallChunks;
  madvise(chunk, kChunkSize, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
  const size_t first = chunks_.size() * kPagesPerChunk;
  chunks_.push_back(chunk);
  huge_.push_back(huge);
  for (size_t page = first + kPagesPerChunk; page > first; --page)
    cold_.push_back(static_cast<PageNumber>(page - 1));
}

}  // namespace shoal
