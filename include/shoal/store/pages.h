// The memory of one database: pages mapped from the system.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "shoal/base/mapping.h"

namespace shoal {

// A 40-bit address within a Pages, in units of 8 bytes. It is what lets ten table slots share a cache line.
using Ref = uint64_t;
using PageNumber = uint32_t;

class Pages {
 public:
  static constexpr size_t kPageSize = size_t{32} << 10;
  static constexpr size_t kUnit = 8;
  static constexpr size_t kUnitsPerPage = kPageSize / kUnit;

  Pages() = default;
  Pages(const Pages&) = delete;
  Pages& operator=(const Pages&) = delete;
  ~Pages();

  static Ref start_of(PageNumber page) { return Ref{page} * kUnitsPerPage; }
  static PageNumber page_of(Ref ref) { return static_cast<PageNumber>(ref / kUnitsPerPage); }
  char* address(Ref ref) const { return chunks_[ref / kUnitsPerChunk] + ref % kUnitsPerChunk * kUnit; }

  // The page's contents are unspecified.
  PageNumber allocate();
  // Keeps a few free pages for reuse, and returns the rest to the system.
  void release(PageNumber page);

 private:
  static constexpr size_t kChunkSize = kHugePageSize;
  static constexpr size_t kUnitsPerChunk = kChunkSize / kUnit;
  static constexpr size_t kPagesPerChunk = kChunkSize / kPageSize;
  static constexpr size_t kMostWarm = 8;

  void map_chunk();

  std::vector<char*> chunks_;
  std::vector<bool> huge_;
  // Free pages that are still resident, and those that are not.
  std::vector<PageNumber> warm_;
  std::vector<PageNumber> cold_;
};

}  // namespace shoal
