// The process's allocator, as far as memory accounting needs to know it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "shoal/base/clock.h"

namespace shoal::heap {

// As malloc and realloc, but they throw std::bad_alloc.
void* allocate(size_t size);
void* reallocate(void* block, size_t size);
void release(void* block);

// The bytes that a request of `size` really takes.
size_t rounded(size_t size);

// The whole process, as the kernel counts it; zero if it will not say.
int64_t resident_bytes();
// The allocator's own report, as text.
std::string statistics();

// Returns the calling thread's free pages to the system.
void trim();

// A freed block goes back to the thread that allocated it, and only that thread can return its page to the
// system. So each worker calls tidy() once a turn, and again by the time that it returns, which is kNever
// unless much has been freed lately.
Millis tidy(Millis now);
void note_freed(size_t bytes);
void request_tidy();
// Brackets a long run of frees on another thread, which the workers follow in small steps.
void begin_background_frees();
void end_background_frees();
// Whether this thread has given the others a reason to tidy since it last asked. It should then wake them.
bool take_tidy_request();

// Bytes held by connection and batch buffers. Each thread's changes show once they add up to a few
// kilobytes, or when it calls settle_buffers().
int64_t buffer_bytes();
void charge_buffers(int64_t change);
void settle_buffers();

}  // namespace shoal::heap
