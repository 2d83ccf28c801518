// Sorted integers of one width: the small form of a set of numbers.
#include "shoal/store/values/integer_set.h"

#include "shoal/base/bytes.h"

namespace shoal::values {
namespace {

uint8_t width_for(int64_t number) {
  if (std::in_range<int16_t>(number)) return sizeof(int16_t);
  return std::in_range<int32_t>(number) ? sizeof(int32_t) : sizeof(int64_t);
}

void write(char* to, uint8_t width, int64_t number) {
  switch (width) {
    case sizeof(int16_t): return store(to, static_cast<int16_t>(number));
    case sizeof(int32_t): return store(to, static_cast<int32_t>(number));
    default: return store(to, number);
  }
}

}  // namespace

int64_t IntegerSet::at(size_t index) const {
  const char* from = data() + index * width_;
  switch (width_) {
    case sizeof(int16_t): return load<int16_t>(from);
    case sizeof(int32_t): return load<int32_t>(from);
    default: return load<int64_t>(from);
  }
}

bool IntegerSet::contains(int64_t number) const { return holds_at(lower_bound(number), number); }

bool IntegerSet::insert(int64_t number) {
  const size_t index = lower_bound(number);
  if (holds_at(index, number)) return false;
  if (width_for(number) > width_) widen(width_for(number));
  write(splice(index * width_, 0, width_), width_, number);
  return true;
}

bool IntegerSet::erase(int64_t number) {
  const size_t index = lower_bound(number);
  if (!holds_at(index, number)) return false;
  splice(index * width_, width_, 0);
  return true;
}

size_t IntegerSet::lower_bound(int64_t number) const {
  size_t low = 0;
  for (size_t high = count(); low < high;) {
    const size_t middle = (low + high) / 2;
    if (at(middle) < number) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

void IntegerSet::widen(uint8_t width) {
  IntegerSet wider;
  wider.width_ = width;
  char* to = wider.splice(0, 0, count() * width);
  for (size_t index = 0; index < count(); ++index) write(to + index * width, width, at(index));
  *this = std::move(wider);
}

}  // namespace shoal::values
