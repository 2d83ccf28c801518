// Server-wide objects, found by their type.
#pragma once

#include <array>
#include <cassert>
#include <cstddef>

namespace shoal {

// Lets a command reach what its own layer defines (the script cache, the users) without the layers below
// naming it. Filled before the workers start, and only read afterwards.
class Services {
 public:
  template <class T>
  void provide(T& service) {
    slots_.at(kSlot<T>) = &service;
  }

  template <class T>
  T& get() const {
    assert(slots_[kSlot<T>] != nullptr);
    return *static_cast<T*>(slots_[kSlot<T>]);
  }

 private:
  static size_t next_slot() {
    static size_t count = 0;
    return count++;
  }
  template <class T>
  static inline const size_t kSlot = next_slot();

  std::array<void*, 32> slots_{};
};

}  // namespace shoal
