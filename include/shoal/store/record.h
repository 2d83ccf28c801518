// A key's contents, outside the store.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "shoal/store/entry.h"

namespace shoal {

// What a key carries beside its value.
struct Attributes {
  Millis expiry = kNoExpiry;
  // Strings only.
  int64_t etag = 0;
  bool edited = false;
};

// Owns a value on its way in (RESTORE, a snapshot, *STORE) or between keys (RENAME, MOVE, COPY). The value is
// `collection` if there is one, else `blob` if there is one, else `text`.
struct Record {
  std::unique_ptr<Collection> collection;
  BlobRef blob;
  std::string text;
  Attributes attributes;

  // Shares a long string, and clones a collection.
  static Record copy_of(const Entry& entry);
};

}  // namespace shoal
