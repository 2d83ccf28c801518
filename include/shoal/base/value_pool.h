// Memory for long strings, which any thread may free.
#pragma once

#include <cstddef>

// A general allocator keeps a whole run of blocks resident while one of them lives, which doubles a cache
// whose value sizes shift. The pool returns each free page of the system's on its own, so nothing need move.
// Sizes outside its range pass through to the heap.
namespace shoal::value_pool {

// The bytes that a request of `size` really takes. The next two take a size that it has returned.
size_t rounded(size_t size);
void* allocate(size_t size);
void release(void* block, size_t size);

// Freed blocks that are kept resident for reuse, a few megabytes at most.
size_t warm_bytes();
// Returns them to the system.
void trim();

}  // namespace shoal::value_pool
