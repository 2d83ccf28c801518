// Carves pages into cells for entries.
#include "shoal/store/slabs.h"

#include <sanitizer/asan_interface.h>

#include <algorithm>
#include <bit>
#include <bitset>

namespace shoal {
namespace {

struct SizeClass {
  size_t bytes() const { return units * Pages::kUnit; }

  uint16_t units;
  uint16_t cells;
};

constexpr size_t size_after(size_t size) {
  if (size < 256) return size + Pages::kUnit;
  if (size < 2048) return size + std::bit_floor(size) / 16;
  return Pages::kUnitsPerPage / (Pages::kPageSize / size - 1) * Pages::kUnit;
}

constexpr auto kSizeClasses = [] {
  std::array<SizeClass, Slabs::kClasses> classes{};
  size_t size = 0;
  for (SizeClass& size_class : classes) {
    size = size_after(size);
    size_class = {static_cast<uint16_t>(size / Pages::kUnit), static_cast<uint16_t>(Pages::kPageSize / size)};
  }
  return classes;
}();
static_assert(kSizeClasses.back().units * Pages::kUnit == Entry::kMaxSize);

constexpr auto kClassByUnits = [] {
  std::array<uint8_t, Entry::kMaxSize / Pages::kUnit + 1> classes{};
  uint8_t index = 0;
  for (size_t units = 0; units < classes.size(); ++units) {
    if (kSizeClasses[index].units < units) ++index;
    classes[units] = index;
  }
  return classes;
}();

uint8_t class_of(size_t size) { return kClassByUnits[(size + Pages::kUnit - 1) / Pages::kUnit]; }

}  // namespace

size_t Slabs::cell_size(size_t size) { return kSizeClasses[class_of(size)].bytes(); }

Ref Slabs::allocate(size_t size) {
  const uint8_t index = class_of(size);
  const SizeClass size_class = kSizeClasses[index];
  Partial& partial = partial_[index];
  if (partial.first == kNone) add_slab(index);
  const PageNumber page = partial.first;
  Slab& slab = slabs_[page];

  const bool reused = slab.first_free != kNoCell;
  const Ref cell = Pages::start_of(page) + (reused ? slab.first_free : slab.untouched);
  ASAN_UNPOISON_MEMORY_REGION(pages_.address(cell), size_class.bytes());
  if (reused) {
    slab.first_free = load<uint16_t>(pages_.address(cell));
  } else {
    slab.untouched += size_class.units;
  }
  --partial.free_cells;
  used_bytes_ += size_class.bytes();
  if (++slab.used == size_class.cells) unlink(page);
  return cell;
}

void Slabs::release(Ref cell) {
  const PageNumber page = Pages::page_of(cell);
  Slab& slab = slabs_[page];
  const SizeClass size_class = kSizeClasses[slab.size_class];
  if (slab.used == size_class.cells) link(page);
  store(pages_.address(cell), slab.first_free);
  ASAN_POISON_MEMORY_REGION(pages_.address(cell), size_class.bytes());
  slab.first_free = static_cast<uint16_t>(cell - Pages::start_of(page));
  ++partial_[slab.size_class].free_cells;
  used_bytes_ -= size_class.bytes();
  if (--slab.used != 0) return;
  unlink(page);
  drop_slab(page);
}

bool Slabs::evacuate(FunctionRef<void(const Entry&)> prefetch, FunctionRef<void(Ref, Ref)> moved) {
  const PageNumber page = pick_sparse();
  if (page == kNone) {
    tolerated_slack_ = held_bytes() - used_bytes_ + kLittleSlack;
    return false;
  }
  unlink(page);
  const Slab slab = slabs_[page];
  const SizeClass size_class = kSizeClasses[slab.size_class];
  const Ref start = Pages::start_of(page);
  ASAN_UNPOISON_MEMORY_REGION(pages_.address(start), Pages::kPageSize);
  std::bitset<Pages::kUnitsPerPage> vacant;
  for (uint16_t at = slab.first_free; at != kNoCell; at = load<uint16_t>(pages_.address(start + at)))
    vacant.set(at);

  for (size_t at = 0; at < slab.untouched; at += size_class.units) {
    if (!vacant[at]) prefetch(*reinterpret_cast<const Entry*>(pages_.address(start + at)));
  }
  for (size_t at = 0; at < slab.untouched; at += size_class.units) {
    if (vacant[at]) continue;
    const Ref cell = allocate(size_class.bytes());
    std::memcpy(pages_.address(cell), pages_.address(start + at), size_class.bytes());
    moved(start + at, cell);
  }
  partial_[slab.size_class].free_cells += slab.used;
  used_bytes_ -= slab.used * size_class.bytes();
  drop_slab(page);
  return true;
}

// The emptiest of a few slabs, in the class that has the most to spare. Its cells are sure to fit elsewhere.
PageNumber Slabs::pick_sparse() {
  size_t roomiest = 0;
  const auto spare_slabs = [&](size_t index) {
    return partial_[index].free_cells / kSizeClasses[index].cells;
  };
  for (size_t index = 1; index < kClasses; ++index) {
    if (spare_slabs(index) > spare_slabs(roomiest)) roomiest = index;
  }
  if (spare_slabs(roomiest) == 0) return kNone;

  // The last in the ring have had room for longest, and are not about to be filled.
  constexpr unsigned kLooks = 16;
  PageNumber page = slabs_[partial_[roomiest].first].previous;
  PageNumber emptiest = page;
  for (unsigned look = 1; look < kLooks; ++look) {
    page = slabs_[page].previous;
    if (slabs_[page].used < slabs_[emptiest].used) emptiest = page;
  }
  // Those passed over are fuller, so they are filled next.
  partial_[roomiest].first = page;
  return emptiest;
}

void Slabs::add_slab(uint16_t size_class) {
  const PageNumber page = pages_.allocate();
  ASAN_POISON_MEMORY_REGION(pages_.address(Pages::start_of(page)), Pages::kPageSize);
  if (page >= slabs_.size()) slabs_.resize(page + 1);
  slabs_[page] = {.size_class = size_class};
  partial_[size_class].free_cells += kSizeClasses[size_class].cells;
  growth_ = fragmented() ? growth_ + 1 : 0;
  ++slab_count_;
  link(page);
}

void Slabs::drop_slab(PageNumber page) {
  const uint16_t size_class = slabs_[page].size_class;
  partial_[size_class].free_cells -= kSizeClasses[size_class].cells;
  --slab_count_;
  pages_.release(page);
  tolerated_slack_ = std::min(tolerated_slack_, held_bytes() - used_bytes_ + kLittleSlack);
}

void Slabs::link(PageNumber page) {
  Slab& slab = slabs_[page];
  PageNumber& first = partial_[slab.size_class].first;
  slab.next = first == kNone ? page : first;
  slab.previous = first == kNone ? page : slabs_[first].previous;
  slabs_[slab.previous].next = page;
  slabs_[slab.next].previous = page;
  first = page;
}

void Slabs::unlink(PageNumber page) {
  const Slab& slab = slabs_[page];
  slabs_[slab.previous].next = slab.next;
  slabs_[slab.next].previous = slab.previous;
  PageNumber& first = partial_[slab.size_class].first;
  if (first == page) first = slab.next == page ? kNone : slab.next;
}

}  // namespace shoal
