// The process's allocator, as far as memory accounting needs to know it.
#include "shoal/base/heap.h"

#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <fstream>
#include <mutex>
#include <new>
#include <utility>

#ifdef SHOAL_MIMALLOC
#include <mimalloc.h>
#endif

namespace shoal::heap {
namespace {

constexpr int64_t kSettleFrom = int64_t{64} * 1024;

// Relaxed throughout: a figure that orders nothing.
std::atomic<int64_t> settled_bytes = 0;
thread_local int64_t unsettled_bytes = 0;

constexpr size_t kTidyAfterBytes = size_t{8} << 20;
constexpr Millis kShortestRest = 100;
constexpr Millis kLongestRest = 1000;
constexpr Millis kRestWhileFollowing = 2;

// Relaxed likewise: a thread that sees a change late tidies late.
alignas(64) std::atomic<uint64_t> tidy_round = 0;
std::atomic<unsigned> background_runs = 0;

struct Tidying {
  size_t freed_bytes = 0;
  bool requested = false;
  uint64_t round = 0;
  Millis rests_until = 0;
};
thread_local Tidying tidying;

// Before version 2.1, mimalloc returns a free page only if a later free nearby finds that its delay has
// passed, and mi_collect() does not. So the delay is lifted while anyone frees in order to return memory.
void change_eagerness([[maybe_unused]] int change) {
#if defined(SHOAL_MIMALLOC) && MI_MALLOC_VERSION < 210
  static const long kUsualDelay = mi_option_get(mi_option_decommit_delay);
  static std::mutex mutex;
  static int eager = 0;
  const std::lock_guard lock(mutex);
  eager += change;
  mi_option_set(mi_option_decommit_delay, eager != 0 ? 0 : kUsualDelay);
#endif
}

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
static void collect(bool thoroughly) {
  change_eagerness(+1);
  mi_collect(thoroughly);
  change_eagerness(-1);
}
std::string statistics() {
  std::string text;
  mi_stats_print_out([](const char* piece, void* out) { static_cast<std::string*>(out)->append(piece); },
                     &text);
  return text;
}
#else
std::string statistics() { return "This build does not use mimalloc.\n"; }
size_t rounded(size_t size) { return size; }
static void collect(bool /*thoroughly*/) {}
#endif

void trim() { collect(true); }

Millis tidy(Millis now) {
  const bool following = background_runs.load(std::memory_order_relaxed) != 0;
  const uint64_t round = tidy_round.load(std::memory_order_relaxed);
  if (!following && round == tidying.round) return kNever;
  const bool clock_set_back = tidying.rests_until - now > kLongestRest;
  if (now < tidying.rests_until && !clock_set_back)
    return following ? now + kRestWhileFollowing : tidying.rests_until;

  const Millis began = monotonic_millis();
  collect(!following);
  const Millis took = monotonic_millis() - began;
  if (following) {
    // Left until the end, millions of blocks would have to be taken back in one pause.
    tidying.rests_until = now + took + std::max(kRestWhileFollowing, took);
    return tidying.rests_until;
  }
  tidying.round = round;
  tidying.rests_until = now + std::clamp(100 * took, kShortestRest, kLongestRest);
  return kNever;
}

void note_freed(size_t bytes) {
  tidying.freed_bytes += bytes;
  if (tidying.freed_bytes >= kTidyAfterBytes) request_tidy();
}

void request_tidy() {
  tidying.freed_bytes = 0;
  tidying.requested = true;
  tidy_round.fetch_add(1, std::memory_order_relaxed);
}

void begin_background_frees() {
  change_eagerness(+1);
  background_runs.fetch_add(1, std::memory_order_relaxed);
}

void end_background_frees() {
  change_eagerness(-1);
  tidy_round.fetch_add(1, std::memory_order_relaxed);
  background_runs.fetch_sub(1, std::memory_order_relaxed);
}

bool take_tidy_request() { return std::exchange(tidying.requested, false); }

int64_t resident_bytes() {
  int64_t mapped_pages = 0;
  int64_t resident_pages = 0;
  std::ifstream("/proc/self/statm") >> mapped_pages >> resident_pages;
  return resident_pages * sysconf(_SC_PAGESIZE);
}

int64_t buffer_bytes() { return settled_bytes.load(std::memory_order_relaxed); }

void charge_buffers(int64_t change) {
  if (change < -kSettleFrom) note_freed(static_cast<size_t>(-change));
  unsettled_bytes += change;
  if (std::abs(unsettled_bytes) >= kSettleFrom) settle_buffers();
}

void settle_buffers() {
  if (unsettled_bytes == 0) return;
  settled_bytes.fetch_add(unsettled_bytes, std::memory_order_relaxed);
  unsettled_bytes = 0;
}

}  // namespace shoal::heap
