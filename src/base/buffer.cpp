// A growable run of bytes that counts against the memory budget.
#include "shoal/base/buffer.h"

#include <algorithm>

#include "shoal/base/heap.h"

namespace shoal {

void Buffer::grow(size_t count) {
  constexpr size_t kSmallest = 128;
  const size_t capacity = heap::rounded(std::max({size_ + count, capacity_ * 2, kSmallest}));
  data_ = static_cast<char*>(heap::reallocate(data_, capacity));
  heap::charge_buffers(static_cast<int64_t>(capacity - capacity_));
  capacity_ = capacity;
}

void Buffer::drop_front(size_t count) {
  if (count == 0) return;
  size_ -= count;
  std::memmove(data_, data_ + count, size_);
}

void Buffer::release() {
  if (data_ == nullptr) return;
  heap::release(std::exchange(data_, nullptr));
  heap::charge_buffers(-static_cast<int64_t>(capacity_));
  size_ = capacity_ = 0;
}

}  // namespace shoal
