// Carves pages into cells for entries.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "shoal/store/entry.h"
#include "shoal/store/pages.h"

namespace shoal {

// A slab is a page of equal cells. Sizes go up by 8 bytes to 256, and from there in 16 steps to each
// doubling, so a cell wastes at most 7 bytes or 6%.
class Slabs {
 public:
  explicit Slabs(Pages& pages) : pages_(pages) { partial_.fill(kNone); }

  static constexpr size_t cell_size(size_t size) {
    const size_t step = size <= kFineUpTo ? Pages::kUnit : std::bit_floor(size - 1) / kStepsPerDoubling;
    return (size + step - 1) & ~(step - 1);
  }

  // `size` is at most Entry::kMaxSize.
  Ref allocate(size_t size);
  void release(Ref cell);

  // The bytes of the cells in use, and of the pages that hold them.
  size_t used_bytes() const { return used_bytes_; }
  size_t held_bytes() const { return slab_count_ * Pages::kPageSize; }

 private:
  static constexpr size_t kFineUpTo = 256;
  static constexpr size_t kStepsPerDoubling = 16;
  static constexpr PageNumber kNone = UINT32_MAX;
  static constexpr uint16_t kNoCell = UINT16_MAX;

  // Sizes and offsets are in units. A free cell starts with the offset of the next.
  struct Slab {
    uint16_t cell_units = 0;
    uint16_t used = 0;
    uint16_t first_free = kNoCell;
    // Where the part that has never been handed out begins.
    uint16_t untouched = 0;
    PageNumber previous = kNone;
    PageNumber next = kNone;

    bool full() const { return first_free == kNoCell && untouched + cell_units > Pages::kUnitsPerPage; }
  };

  void add_slab(uint16_t cell_units);
  void link(PageNumber page);
  void unlink(PageNumber page);

  Pages& pages_;
  // By page number.
  std::vector<Slab> slabs_;
  // The slabs that have room, by cell size.
  std::array<PageNumber, Entry::kMaxSize / Pages::kUnit + 1> partial_;
  size_t used_bytes_ = 0;
  size_t slab_count_ = 0;
};

}  // namespace shoal
