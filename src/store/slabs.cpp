// Carves pages into cells for entries.
#include "shoal/store/slabs.h"

#include <sanitizer/asan_interface.h>

namespace shoal {

Ref Slabs::allocate(size_t size) {
  const size_t bytes = cell_size(size);
  const auto units = static_cast<uint16_t>(bytes / Pages::kUnit);
  if (partial_[units] == kNone) add_slab(units);
  const PageNumber page = partial_[units];
  Slab& slab = slabs_[page];

  const bool reused = slab.first_free != kNoCell;
  const Ref cell = Pages::start_of(page) + (reused ? slab.first_free : slab.untouched);
  ASAN_UNPOISON_MEMORY_REGION(pages_.address(cell), bytes);
  if (reused) {
    slab.first_free = load<uint16_t>(pages_.address(cell));
  } else {
    slab.untouched += units;
  }
  ++slab.used;
  used_bytes_ += bytes;
  if (slab.full()) unlink(page);
  return cell;
}

void Slabs::release(Ref cell) {
  const PageNumber page = Pages::page_of(cell);
  Slab& slab = slabs_[page];
  if (slab.full()) link(page);
  store(pages_.address(cell), slab.first_free);
  ASAN_POISON_MEMORY_REGION(pages_.address(cell), slab.cell_units * Pages::kUnit);
  slab.first_free = static_cast<uint16_t>(cell - Pages::start_of(page));
  used_bytes_ -= slab.cell_units * Pages::kUnit;
  if (--slab.used != 0) return;
  unlink(page);
  --slab_count_;
  pages_.release(page);
}

void Slabs::add_slab(uint16_t cell_units) {
  const PageNumber page = pages_.allocate();
  ASAN_POISON_MEMORY_REGION(pages_.address(Pages::start_of(page)), Pages::kPageSize);
  if (page >= slabs_.size()) slabs_.resize(page + 1);
  slabs_[page] = {.cell_units = cell_units};
  ++slab_count_;
  link(page);
}

void Slabs::link(PageNumber page) {
  Slab& slab = slabs_[page];
  PageNumber& head = partial_[slab.cell_units];
  slab.previous = kNone;
  slab.next = head;
  if (head != kNone) slabs_[head].previous = page;
  head = page;
}

void Slabs::unlink(PageNumber page) {
  const Slab& slab = slabs_[page];
  (slab.previous == kNone ? partial_[slab.cell_units] : slabs_[slab.previous].next) = slab.next;
  if (slab.next != kNone) slabs_[slab.next].previous = slab.previous;
}

}  // namespace shoal
