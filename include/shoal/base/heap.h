// The process's allocator, as far as memory accounting needs to know it.
#pragma once

#include <cstddef>
#include <cstdint>

namespace shoal::heap {

// As malloc and realloc, but they throw std::bad_alloc.
void* allocate(size_t size);
void* reallocate(void* block, size_t size);
void release(void* block);

// The bytes that a request of `size` really takes.
size_t rounded(size_t size);

// Returns the calling thread's free pages to the system.
void trim();

// Bytes held by connection and batch buffers. Each thread's changes show once they add up to a few
// kilobytes, or when it calls settle_buffers().
int64_t buffer_bytes();
void charge_buffers(int64_t change);
void settle_buffers();

}  // namespace shoal::heap
