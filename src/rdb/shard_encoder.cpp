// Turns one shard's part of a snapshot into chunks.
#include "shoal/rdb/shard_encoder.h"

#include <algorithm>
#include <utility>

#include "shoal/base/numbers.h"
#include "shoal/rdb/checksum.h"
#include "shoal/store/store.h"

namespace shoal::rdb {
namespace {

// A chunk is sent once it is nearly full, which leaves room for its last key or element.
constexpr size_t kChunkCapacity = size_t{128} * 1024;
constexpr size_t kSendFrom = kChunkCapacity - size_t{8} * 1024;
constexpr size_t kSplitFrom = kChunkCapacity - 1024;
// A string of this size is shared with the writer instead of being copied into the chunk.
constexpr size_t kLongString = 2 * kChunkCapacity;

// With this much waiting to be written, the walk pauses.
constexpr size_t kCongestedFrom = 6 * kChunkCapacity;
// Writes to unsaved keys add to that, up to this share of the shard's memory.
constexpr size_t kBacklogDivisor = 32;

bool ranks_by_recency(EvictionPolicy policy) {
  return policy == EvictionPolicy::kAllKeysLru || policy == EvictionPolicy::kVolatileLru;
}

}  // namespace

ShardEncoder::ShardEncoder(const Keyspace& moment, unsigned shard, ChunkQueue& queue, Compression compression)
    : moment_(moment),
      shard_(shard),
      queue_(queue),
      backlog_limit_(std::max(2 * kCongestedFrom, moment.store().shard(shard).bytes() / kBacklogDivisor)),
      saves_idle_time_(ranks_by_recency(moment.options().eviction)),
      saves_frequency_(moment.options().counts_frequency()),
      encoder_(chunk_.bytes, compression) {}

void ShardEncoder::save(unsigned database, const Entry& entry) {
  if (queue_.abandoned()) return;
  if (selected_ != database) {
    if (!selected_) chunk_.bytes.reserve(kChunkCapacity);
    encoder_.select_database(database);
    selected_ = database;
  }
  ++chunk_.keys;
  write_preamble(entry);
  encoder_.tag(tag_for(entry.type()));
  encoder_.string(entry.key());
  if (entry.type() != Type::kString) return write_collection(entry);

  const SharedText value = entry.string();
  if (value.blob != nullptr && value.text.size() >= kLongString) {
    chunk_.long_string = value.blob->share();
    return send();
  }
  encoder_.string(value.text);
  if (chunk_.bytes.size() >= kSendFrom) send();
}

void ShardEncoder::write_preamble(const Entry& entry) {
  if (entry.etag() != 0) encoder_.auxiliary(kEtagField, NumberText(entry.etag()).view());
  if (entry.expires()) {
    encoder_.tag(Tag::kExpiryMillis);
    encoder_.fixed(entry.expiry());
  }
  if (saves_idle_time_) {
    encoder_.tag(Tag::kIdleSeconds);
    encoder_.length(static_cast<uint64_t>(moment_.idle_seconds(entry)));
  }
  if (saves_frequency_) {
    encoder_.tag(Tag::kFrequency);
    encoder_.fixed(moment_.frequency(entry));
  }
}

// A huge collection goes out in pieces. The writer serves no other shard meanwhile, so the last piece is
// sent at once.
void ShardEncoder::write_collection(const Entry& entry) {
  bool in_pieces = false;
  encoder_.value(entry, [&] {
    if (chunk_.bytes.size() < kSplitFrom) return;
    chunk_.continued = in_pieces = true;
    send();
    chunk_.bytes.reserve(kChunkCapacity);
  });
  if (in_pieces || chunk_.bytes.size() >= kSendFrom) send();
}

void ShardEncoder::send() {
  chunk_.checksum = checksum(chunk_.bytes.view());
  queue_.push(shard_, std::exchange(chunk_, {}), backlog_limit_);
  selected_.reset();
}

bool ShardEncoder::congested() { return queue_.bytes_in(shard_) >= kCongestedFrom; }

void ShardEncoder::finish() {
  if (!chunk_.bytes.empty()) send();
  queue_.close();
}

}  // namespace shoal::rdb
