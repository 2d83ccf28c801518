// What ACL LOG shows: recent refusals and failed logins.
#include "shoal/access/denial_log.h"

#include <algorithm>

namespace shoal::access {
namespace {

constexpr Millis kMergeWithin = 60'000;
constexpr ptrdiff_t kMergeAmong = 10;

}  // namespace

void DenialLog::add(Entry entry, size_t capacity) {
  const auto same_event = [&](const Entry& earlier) {
    return earlier.reason == entry.reason && earlier.context == entry.context &&
           earlier.object == entry.object && earlier.user == entry.user &&
           entry.time - earlier.time <= kMergeWithin;
  };
  const std::lock_guard lock(mutex_);
  const auto end = entries_.begin() + std::min(kMergeAmong, std::ssize(entries_));
  if (const auto earlier = std::find_if(entries_.begin(), end, same_event); earlier != end) {
    entry.count += earlier->count;
    entries_.erase(earlier);
  }
  entries_.push_front(std::move(entry));
  while (entries_.size() > capacity) entries_.pop_back();
}

std::vector<DenialLog::Entry> DenialLog::newest(size_t count) const {
  const std::lock_guard lock(mutex_);
  return {entries_.begin(), entries_.begin() + static_cast<ptrdiff_t>(std::min(count, entries_.size()))};
}

void DenialLog::clear() {
  const std::lock_guard lock(mutex_);
  entries_.clear();
}

}  // namespace shoal::access
