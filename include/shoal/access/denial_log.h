// What ACL LOG shows: recent refusals and failed logins.
#pragma once

#include <deque>
#include <mutex>
#include <string>
#include <vector>

#include "shoal/access/selector.h"
#include "shoal/base/clock.h"

namespace shoal::access {

// Any thread may use it.
class DenialLog {
 public:
  struct Entry {
    Denial::Reason reason;
    // "toplevel", "multi" or "lua".
    std::string_view context;
    // The command, key or channel.
    std::string object;
    std::string user;
    // These two are of the latest occurrence.
    std::string client;
    Millis time;
    int64_t count = 1;
  };

  // Counts it in a recent entry for the same event, if there is one.
  void add(Entry entry, size_t capacity);
  std::vector<Entry> newest(size_t count) const;
  void clear();

 private:
  mutable std::mutex mutex_;
  // Newest first.
  std::deque<Entry> entries_;
};

}  // namespace shoal::access
