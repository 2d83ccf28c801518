// The process's allocator, as far as memory accounting needs to know it.
#include "shoal/base/heap.h"

#include <atomic>
#include <cstdlib>
#include <new>

#ifdef SHOAL_MIMALLOC
#include <mimalloc.h>
#endif

namespace shoal::heap {
namespace {

constexpr int64_t kSettleFrom = int64_t{64} * 1024;

// Relaxed throughout: a figure that orders nothing.
std::atomic<int64_t> settled_bytes = 0;
thread_local int64_t unsettled_bytes = 0;

void* checked(void* block) {
  if (block == nullptr) throw std::bad_alloc();
  return block;
}

}  // namespace

void* allocate(size_t size) { return checked(std::malloc(size)); }
void* reallocate(void* block, size_t size) { return checked(std::realloc(block, size)); }
void release(void* block) { std::free(block); }

#ifdef SHOAL_MIMALLOC
size_t rounded(size_t size) { return mi_good_size(size); }
void trim() { mi_collect(true); }
#else
size_t rounded(size_t size) { return size; }
void trim() {}
#endif

int64_t buffer_bytes() { return settled_bytes.load(std::memory_order_relaxed); }

void charge_buffers(int64_t change) {
  unsettled_bytes += change;
  if (std::abs(unsettled_bytes) >= kSettleFrom) settle_buffers();
}

void settle_buffers() {
  if (unsettled_bytes == 0) return;
  settled_bytes.fetch_add(unsettled_bytes, std::memory_order_relaxed);
  unsettled_bytes = 0;
}

}  // namespace shoal::heap
