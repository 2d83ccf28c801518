// Carries a snapshot's bytes from the shards to the thread that writes its file.
#include "shoal/rdb/chunk_queue.h"

#include <chrono>

namespace shoal::rdb {
namespace {

constexpr std::chrono::milliseconds kLongestWait(50);

}  // namespace

void ChunkQueue::push(unsigned lane, Chunk chunk, size_t limit) {
  Lane& own = lanes_[lane];
  std::unique_lock lock(mutex_);
  popped_.wait_for(lock, kLongestWait, [&] { return own.bytes <= limit; });
  if (abandoned()) return;
  own.bytes += chunk.size();
  own.chunks.push_back(std::move(chunk));
  pushed_.notify_one();
}

size_t ChunkQueue::bytes_in(unsigned lane) const {
  const std::lock_guard lock(mutex_);
  return lanes_[lane].bytes;
}

void ChunkQueue::close() {
  const std::lock_guard lock(mutex_);
  --open_lanes_;
  pushed_.notify_one();
}

bool ChunkQueue::closed() const {
  const std::lock_guard lock(mutex_);
  return open_lanes_ == 0;
}

// Lanes take turns, except in the middle of a collection.
bool ChunkQueue::choose_lane() {
  if (must_continue_) return !lanes_[current_].chunks.empty();
  for (size_t tried = 0; tried < lanes_.size(); ++tried) {
    current_ = (current_ + 1) % lanes_.size();
    if (!lanes_[current_].chunks.empty()) return true;
  }
  return false;
}

std::optional<Chunk> ChunkQueue::pop() {
  std::unique_lock lock(mutex_);
  while (!choose_lane()) {
    if (abandoned() || open_lanes_ == 0) return std::nullopt;
    pushed_.wait(lock);
  }
  Lane& lane = lanes_[current_];
  Chunk chunk = std::move(lane.chunks.front());
  lane.chunks.pop_front();
  lane.bytes -= chunk.size();
  must_continue_ = chunk.continued;
  popped_.notify_all();
  return chunk;
}

void ChunkQueue::abandon() {
  const std::lock_guard lock(mutex_);
  abandoned_.store(true, std::memory_order_relaxed);
  for (Lane& lane : lanes_) {
    lane.chunks.clear();
    lane.bytes = 0;
  }
  pushed_.notify_one();
  popped_.notify_all();
}

}  // namespace shoal::rdb
