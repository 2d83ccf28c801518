// A growable run of bytes that counts against the memory budget.
#pragma once

#include <cstddef>
#include <string_view>
#include <utility>

#include "shoal/base/bytes.h"

namespace shoal {

class Buffer {
 public:
  Buffer() = default;
  Buffer(Buffer&& other) noexcept { swap(other); }
  Buffer& operator=(Buffer&& other) noexcept {
    swap(other);
    return *this;
  }
  ~Buffer() { release(); }

  char* data() { return data_; }
  const char* data() const { return data_; }
  size_t size() const { return size_; }
  size_t capacity() const { return capacity_; }
  bool empty() const { return size_ == 0; }
  std::string_view view() const { return {data_, size_}; }

  // Returns room for `count` more bytes; commit() then says where the written ones end.
  char* reserve(size_t count) {
    if (capacity_ - size_ < count) [[unlikely]]
      grow(count);
    return data_ + size_;
  }
  void commit(const char* end) { size_ = static_cast<size_t>(end - data_); }
  void append(std::string_view bytes) { commit(copy_bytes(reserve(bytes.size()), bytes)); }

  void truncate(size_t size) { size_ = size; }
  void drop_front(size_t count);
  void clear() { size_ = 0; }
  // Empties the buffer and frees its memory.
  void release();

  void swap(Buffer& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
    std::swap(capacity_, other.capacity_);
  }

 private:
  void grow(size_t count);

  char* data_ = nullptr;
  size_t size_ = 0;
  size_t capacity_ = 0;
};

}  // namespace shoal
