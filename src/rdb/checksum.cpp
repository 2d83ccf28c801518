// CRC-64/Jones, which ends every snapshot and DUMP payload.
#include "shoal/rdb/checksum.h"

#include <array>
#include <bit>

#include "shoal/base/bytes.h"

namespace shoal::rdb {
namespace {

// A checksum is a polynomial over GF(2), with x^0 in the top bit, modulo this one.
constexpr uint64_t kPolynomial = 0x95ac9329ac4bc9b5;
constexpr uint64_t kOne = uint64_t{1} << 63;

constexpr uint64_t times_x(uint64_t value) { return value >> 1 ^ ((value & 1) != 0 ? kPolynomial : 0); }

constexpr uint64_t multiply(uint64_t left, uint64_t right) {
  uint64_t product = 0;
  for (; left != 0; left <<= 1, right = times_x(right)) {
    if ((left & kOne) != 0) product ^= right;
  }
  return product;
}

// kSlices[n][byte] is the checksum of `byte` followed by n zeros.
constexpr size_t kStride = 16;
constexpr auto kSlices = [] {
  std::array<std::array<uint64_t, 256>, kStride> slices{};
  for (size_t byte = 0; byte < 256; ++byte) {
    uint64_t value = byte;
    for (auto& slice : slices) {
      for (int bit = 0; bit < 8; ++bit) value = times_x(value);
      slice[byte] = value;
    }
  }
  return slices;
}();

// Appending 2^n zeros multiplies a checksum by kZeroRuns[n].
constexpr auto kZeroRuns = [] {
  std::array<uint64_t, 64> runs{kOne >> 8};
  for (size_t n = 1; n < runs.size(); ++n) runs[n] = multiply(runs[n - 1], runs[n - 1]);
  return runs;
}();

uint64_t checksum_of_word(uint64_t word, size_t zeros_after) {
  uint64_t sum = 0;
#pragma GCC unroll 8
  for (size_t i = 0; i < 8; ++i) sum ^= kSlices[zeros_after + 7 - i][word >> 8 * i & 0xff];
  return sum;
}

}  // namespace

uint64_t checksum(std::string_view bytes, uint64_t before) {
  uint64_t sum = before;
  for (; bytes.size() >= kStride; bytes.remove_prefix(kStride)) {
    sum = checksum_of_word(load<uint64_t>(bytes.data() + 8), 0) ^
          checksum_of_word(load<uint64_t>(bytes.data()) ^ sum, 8);
  }
  for (const char byte : bytes) sum = sum >> 8 ^ kSlices[0][(sum ^ static_cast<uint8_t>(byte)) & 0xff];
  return sum;
}

uint64_t join_checksums(uint64_t first, uint64_t second, uint64_t second_size) {
  for (uint64_t runs = second_size; runs != 0; runs &= runs - 1) {
    first = multiply(first, kZeroRuns[std::countr_zero(runs)]);
  }
  return first ^ second;
}

}  // namespace shoal::rdb
