// Seeded choices for the property tests of the collections.
#pragma once

#include <cstddef>
#include <cstdint>
#include <iterator>
#include <random>
#include <string>

namespace shoal::test {

class Dice {
 public:
  explicit Dice(uint64_t seed) : engine_(seed) {}

  size_t below(size_t bound) { return engine_() % bound; }
  bool chance(size_t percent) { return below(100) < percent; }

  // One of `variety` strings, each below `longest` + 24 bytes: integers of every width, text that only looks
  // like one, and text of many lengths.
  std::string text(size_t variety, size_t longest) {
    constexpr const char* kOdd[] = {"",   "-0", "007", "+1", "9223372036854775808", "-9223372036854775808",
                                    "1.5"};
    const size_t number = below(variety);
    if (number < std::size(kOdd)) return kOdd[number];
    if (number % 3 == 0) return integer(number);
    return std::string(number * 37 % longest, number % 2 == 0 ? '\0' : '\xff') + "m" + std::to_string(number);
  }

  static std::string integer(size_t number) {
    const auto magnitude = static_cast<int64_t>((uint64_t{1} << (number % 63)) + number / 63 - 1);
    return std::to_string(number % 2 == 0 ? magnitude : -magnitude);
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace shoal::test
