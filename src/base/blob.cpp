// A long string that the store and replies on their way out can share.
#include "shoal/base/blob.h"

#include <new>

#include "shoal/base/bytes.h"
#include "shoal/base/value_pool.h"

namespace shoal {

BlobRef Blob::make(size_t size, size_t capacity) {
  const size_t bytes = value_pool::rounded(sizeof(Blob) + capacity);
  return BlobRef(new (value_pool::allocate(bytes)) Blob(size, bytes - sizeof(Blob)));
}

BlobRef Blob::copy_of(std::string_view bytes) {
  BlobRef blob = make(bytes.size(), bytes.size());
  copy_bytes(blob->data(), bytes);
  return blob;
}

BlobRef Blob::share() const {
  // Relaxed: the caller's own reference keeps the blob alive.
  references_.fetch_add(1, std::memory_order_relaxed);
  return BlobRef(const_cast<Blob*>(this));
}

void BlobRelease::operator()(const Blob* blob) const {
  // Every holder's reads happen before the last one frees the blob, or Blob::shared() lets it be changed.
  if (blob->references_.fetch_sub(1, std::memory_order_acq_rel) == 1)
    value_pool::release(const_cast<Blob*>(blob), blob->bytes());
}

}  // namespace shoal
