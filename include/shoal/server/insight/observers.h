// The slow log and the monitors, which both show clients' commands.
#pragma once

#include <deque>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "shoal/commands/call.h"
#include "shoal/commands/conditions.h"
#include "shoal/commands/mailbox.h"

namespace shoal {

// The words of a request, with "(redacted)" for each password. They borrow from `words`.
std::vector<std::string_view> without_secrets(const Command& command, Words words);

// A service that any worker may use.
class SlowLog {
 public:
  void add(const Call& call, Words words, Nanos duration);
  // Keeps the newest `length` entries.
  void trim(size_t length);
  size_t size() const;
  // How many entries it has ever had.
  int64_t total() const;
  // The newest first, as SLOWLOG GET gives them.
  void write(Writer& reply, size_t most) const;

 private:
  struct Entry {
    int64_t id = 0;
    int64_t unix_seconds = 0;
    Micros duration = 0;
    std::vector<std::string> words;
    std::string address;
    std::string client_name;
  };

  mutable std::mutex mutex_;
  std::deque<Entry> entries_;
  int64_t next_id_ = 0;
};

// A service that any worker may use. Conditions::kMonitored holds while it has a monitor.
class Monitors : public std::enable_shared_from_this<Monitors> {
 public:
  explicit Monitors(Conditions& conditions) : conditions_(conditions) {}

  // Lines go to `mailbox` for as long as the result lives, which may be longer than the feature does.
  std::shared_ptr<void> add(const std::shared_ptr<Mailbox>& mailbox);
  void show(const Call& call, Words words);

 private:
  void remove(Mailbox* mailbox);

  Conditions& conditions_;
  std::mutex mutex_;
  std::vector<std::shared_ptr<Mailbox>> mailboxes_;
};

}  // namespace shoal
