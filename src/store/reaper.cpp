// Frees large things on a thread of its own, so that no client waits for it.
#include "shoal/store/reaper.h"

#include <pthread.h>

#include "shoal/base/heap.h"

namespace shoal {

Reaper::~Reaper() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  work_.notify_one();
  if (thread_.joinable()) thread_.join();
}

void Reaper::discard(std::shared_ptr<void> garbage) {
  {
    const std::lock_guard lock(mutex_);
    if (discarded_ == freed_) heap::begin_background_frees();
    garbage_.push_back(std::move(garbage));
    ++discarded_;
    if (!thread_.joinable()) thread_ = std::thread([this] { run(); });
  }
  work_.notify_one();
}

size_t Reaper::pending() const {
  const std::lock_guard lock(mutex_);
  return discarded_ - freed_;
}

size_t Reaper::freed() const {
  const std::lock_guard lock(mutex_);
  return freed_;
}

void Reaper::run() {
  pthread_setname_np(pthread_self(), "shoal-reaper");
  std::unique_lock lock(mutex_);
  while (true) {
    work_.wait(lock, [&] { return stopping_ || !garbage_.empty(); });
    if (garbage_.empty()) return;
    std::vector<std::shared_ptr<void>> taken;
    taken.swap(garbage_);
    const size_t count = taken.size();
    lock.unlock();
    taken.clear();
    heap::trim();
    lock.lock();
    freed_ += count;
    if (discarded_ == freed_) heap::end_background_frees();
  }
}

}  // namespace shoal
