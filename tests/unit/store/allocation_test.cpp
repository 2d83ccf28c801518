// Slabs and the value pool: blocks keep their bytes, and freed memory goes back.
#include <doctest/doctest.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <map>
#include <random>
#include <thread>

#include "shoal/base/value_pool.h"
#include "shoal/store/slabs.h"

namespace shoal {
namespace {

struct Filled {
  void write(void* block) const { std::memset(block, letter, size); }
  bool intact(const void* block) const {
    const auto* bytes = static_cast<const char*>(block);
    return bytes[0] == letter && std::memcmp(bytes, bytes + 1, size - 1) == 0;
  }

  size_t size;
  char letter;
};

TEST_CASE("a cell fits its entry with little to spare") {
  for (size_t size = sizeof(Entry); size <= Entry::kMaxSize; ++size) {
    const size_t spare = size <= 256 ? 7 : size / (size <= 2048 ? 16 : 3);
    if (Slabs::cell_size(size) < size || Slabs::cell_size(size) > size + spare) FAIL(size);
  }
}

TEST_CASE("cells keep their bytes through reuse and evacuation, which leaves no slab to spare") {
  constexpr size_t kSizes[] = {8, 50, 56, 700, 3000, Entry::kMaxSize};
  std::mt19937_64 random(1);
  Pages pages;
  Slabs slabs(pages);
  std::map<Ref, Filled> cells;
  for (int round = 0; round < 4; ++round) {
    for (int count = 0; count < 6000; ++count) {
      const Filled filled{kSizes[random() % std::size(kSizes)], static_cast<char>(random())};
      const Ref cell = slabs.allocate(filled.size);
      filled.write(pages.address(cell));
      REQUIRE(cells.emplace(cell, filled).second);
    }
    std::erase_if(cells,
                  [&](const auto& pair) { return random() % 4 != 0 && (slabs.release(pair.first), true); });
    REQUIRE(slabs.fragmented());
    const auto moved = [&](Ref from, Ref to) {
      cells.emplace(to, cells.at(from));
      cells.erase(from);
    };
    while (slabs.evacuate([](const Entry&) {}, moved)) {
    }
    REQUIRE_FALSE(slabs.fragmented());

    std::map<size_t, size_t> counts;
    for (const auto& [cell, filled] : cells) {
      if (!filled.intact(pages.address(cell))) FAIL(cell);
      ++counts[Slabs::cell_size(filled.size)];
    }
    size_t used = 0;
    size_t fewest_slabs = 0;
    for (const auto& [size, count] : counts) {
      used += size * count;
      fewest_slabs += (count - 1) / (Pages::kPageSize / size) + 1;
    }
    REQUIRE(slabs.used_bytes() == used);
    REQUIRE(slabs.held_bytes() == fewest_slabs * Pages::kPageSize);
  }
  for (const auto& pair : cells) slabs.release(pair.first);
  CHECK(slabs.held_bytes() == 0);
}

// Returns how many blocks were found changed.
size_t churn_pool(uint64_t seed) {
  constexpr size_t kSizes[] = {100, 4096, 4097, 9000, 50'000, 256 << 10, (256 << 10) + 1};
  std::mt19937_64 random(seed);
  std::map<void*, Filled> blocks;
  size_t damaged = 0;
  for (int rounds_left = 5; rounds_left >= 0; --rounds_left) {
    for (int count = 0; count < 200; ++count) {
      const Filled filled{value_pool::rounded(kSizes[random() % std::size(kSizes)]),
                          static_cast<char>(1 + random() % 100)};
      filled.write(blocks.emplace(value_pool::allocate(filled.size), filled).first->first);
    }
    std::erase_if(blocks, [&](const auto& pair) {
      if (rounds_left != 0 && random() % 3 == 0) return false;
      damaged += pair.second.intact(pair.first) ? 0 : 1;
      value_pool::release(pair.first, pair.second.size);
      return true;
    });
    value_pool::trim();
  }
  return damaged;
}

TEST_CASE("pooled blocks keep their bytes while two threads free their neighbours") {
  size_t damaged_elsewhere = 0;
  std::thread other([&] { damaged_elsewhere = churn_pool(1); });
  CHECK(churn_pool(2) == 0);
  other.join();
  CHECK(damaged_elsewhere == 0);
}

TEST_CASE("the pool returns the pages around the few blocks that live on") {
  const auto page = static_cast<size_t>(sysconf(_SC_PAGESIZE));
  const Filled filled{value_pool::rounded(10'000), 'x'};
  std::vector<char*> blocks(4000);
  for (char*& block : blocks) filled.write(block = static_cast<char*>(value_pool::allocate(filled.size)));
  constexpr size_t kEvery = 100;
  for (size_t index = 0; index < blocks.size(); ++index) {
    if (index % kEvery != 0) value_pool::release(blocks[index], filled.size);
  }
  const auto count_resident = [&] {
    return static_cast<size_t>(std::count_if(blocks.begin(), blocks.end(), [&](char* block) {
      unsigned char state = 0;
      return mincore(block - reinterpret_cast<uintptr_t>(block) % page, page, &state) == 0 &&
             (state & 1) != 0;
    }));
  };
  CHECK(count_resident() < blocks.size() / 3);
  value_pool::trim();
  CHECK(value_pool::warm_bytes() == 0);
  CHECK(count_resident() < blocks.size() / 8);
  for (size_t index = 0; index < blocks.size(); index += kEvery) {
    CHECK(filled.intact(blocks[index]));
    value_pool::release(blocks[index], filled.size);
  }
}

}  // namespace
}  // namespace shoal
