// Carves pages into cells for entries.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "shoal/base/function_ref.h"
#include "shoal/store/entry.h"
#include "shoal/store/pages.h"

namespace shoal {

// A slab is a page of equal cells. Sizes go up by 8 bytes to 256, in 16 steps to each doubling up to 2 KB,
// and from there by dividing the page into one cell fewer.
class Slabs {
 public:
  static constexpr size_t kClasses = 92;

  explicit Slabs(Pages& pages) : pages_(pages) {}

  // `size` is at most Entry::kMaxSize.
  static size_t cell_size(size_t size);
  Ref allocate(size_t size);
  void release(Ref cell);

  // The bytes of the cells in use, and of the pages that hold them.
  size_t used_bytes() const { return used_bytes_; }
  size_t held_bytes() const { return slab_count_ * Pages::kPageSize; }

  // Whether enough cells are free for evacuate() to be worth a call.
  bool fragmented() const { return held_bytes() - used_bytes_ > used_bytes_ / 16 + tolerated_slack_; }
  // Frees a sparse slab by copying its cells into others, and tells `moved` of each. Returns false if none
  // can be freed.
  bool evacuate(FunctionRef<void(const Entry& upcoming)> prefetch, FunctionRef<void(Ref from, Ref to)> moved);
  // How many slabs have been added, while it was fragmented, since the last call.
  size_t take_growth() { return std::exchange(growth_, 0); }

 private:
  static constexpr PageNumber kNone = UINT32_MAX;
  static constexpr uint16_t kNoCell = UINT16_MAX;
  static constexpr size_t kLittleSlack = 8 * Pages::kPageSize;

  // Offsets are in units. A free cell starts with the offset of the next.
  struct Slab {
    uint16_t size_class = 0;
    uint16_t used = 0;
    uint16_t first_free = kNoCell;
    // Where the part that has never been handed out begins.
    uint16_t untouched = 0;
    PageNumber previous = kNone;
    PageNumber next = kNone;
  };

  // The slabs of one cell size that have room, in a ring. Cells are taken from the first.
  struct Partial {
    PageNumber first = kNone;
    uint32_t free_cells = 0;
  };

  void add_slab(uint16_t size_class);
  void drop_slab(PageNumber page);
  void link(PageNumber page);
  void unlink(PageNumber page);
  PageNumber pick_sparse();

  Pages& pages_;
  // By page number.
  std::vector<Slab> slabs_;
  size_t used_bytes_ = 0;
  size_t slab_count_ = 0;
  size_t growth_ = 0;
  // Raised by the slack that evacuate() found it could do nothing about.
  size_t tolerated_slack_ = kLittleSlack;
  std::array<Partial, kClasses> partial_;
};

}  // namespace shoal
