// The process's seeded hash, and its random numbers.
#include "shoal/base/hash.h"

#define XXH_INLINE_ALL
#include <sys/random.h>
#include <xxhash.h>

#include "shoal/base/clock.h"

namespace shoal {
namespace {

uint64_t fresh_seed() noexcept {
  uint64_t seed = 0;
  if (getrandom(&seed, sizeof seed, 0) != sizeof seed) seed = static_cast<uint64_t>(monotonic_nanos());
  return seed;
}

const uint64_t kSeed = fresh_seed();

}  // namespace

uint64_t hash_bytes(std::string_view bytes) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), kSeed);
}

uint64_t random_bits() {
  thread_local uint64_t counter = fresh_seed();
  ++counter;
  return XXH3_64bits(&counter, sizeof counter);
}

uint64_t random_below(uint64_t bound) {
  return static_cast<uint64_t>((static_cast<__uint128_t>(random_bits()) * bound) >> 64);
}

}  // namespace shoal
