// The slow log, and SLOWLOG.
#include <fmt/core.h>

#include <algorithm>

#include "shoal/commands/replies.h"
#include "shoal/commands/session.h"
#include "shoal/config/settings.h"
#include "shoal/server/insight/observers.h"

namespace shoal {
namespace {

constexpr int64_t kDefaultCount = 10;
constexpr size_t kMostWords = 32;
constexpr size_t kLongestWord = 128;

std::string shortened(std::string_view word) {
  if (word.size() <= kLongestWord) return std::string(word);
  return fmt::format("{}... ({} more bytes)", word.substr(0, kLongestWord), word.size() - kLongestWord);
}

// SLOWLOG GET [count]
void get_entries(Call& call) {
  limit_subcommand_arguments(call, 1);
  const int64_t count =
      call.args.done()
          ? kDefaultCount
          : call.args.integer_in(-1, INT64_MAX, "ERR count should be greater than or equal to -1");
  call.services.get<SlowLog>().write(call.reply, count < 0 ? SIZE_MAX : static_cast<size_t>(count));
}

// SLOWLOG LEN
void count_entries(Call& call) { call.reply.count(call.services.get<SlowLog>().size()); }

// SLOWLOG RESET
void clear_entries(Call& call) {
  call.services.get<SlowLog>().trim(0);
  call.reply.ok();
}

constexpr uint32_t kFlags = kAdmin | kLoading | kStale;

// They take every shard, so that they come after the commands that were sent before them.
constexpr Command kRows[] = {
    {.name = "slowlog", .arity = -2, .summary = "Reads the log of slow commands."},
    {.name = "slowlog|get",
     .run = get_entries,
     .arity = -2,
     .flags = kFlags,
     .reach = Reach::kAllShards,
     .syntax = "[count]",
     .summary = "Returns the latest slow commands."},
    {.name = "slowlog|len",
     .run = count_entries,
     .arity = 2,
     .flags = kFlags,
     .reach = Reach::kAllShards,
     .summary = "Returns the number of entries."},
    {.name = "slowlog|reset",
     .run = clear_entries,
     .arity = 2,
     .flags = kFlags,
     .reach = Reach::kAllShards,
     .summary = "Empties the log."},
};

const Family kFamily("server", 0, kRows);

}  // namespace

void SlowLog::add(const Call& call, Words words, Nanos duration) {
  Entry entry{.unix_seconds = unix_millis() / 1000,
              .duration = duration / 1000,
              .address = call.session->address,
              .client_name = call.session->name};
  const size_t kept = words.size() > kMostWords ? kMostWords - 1 : words.size();
  for (const std::string_view word : without_secrets(*call.command, words.first(kept)))
    entry.words.push_back(shortened(word));
  if (kept < words.size()) entry.words.push_back(fmt::format("... ({} more arguments)", words.size() - kept));
  {
    const std::lock_guard lock(mutex_);
    entry.id = next_id_++;
    entries_.push_front(std::move(entry));
  }
  trim(static_cast<size_t>(call.services.get<Settings>().slowlog_max_length));
}

void SlowLog::trim(size_t length) {
  const std::lock_guard lock(mutex_);
  if (entries_.size() > length) entries_.resize(length);
}

size_t SlowLog::size() const {
  const std::lock_guard lock(mutex_);
  return entries_.size();
}

int64_t SlowLog::total() const {
  const std::lock_guard lock(mutex_);
  return next_id_;
}

void SlowLog::write(Writer& reply, size_t most) const {
  const std::lock_guard lock(mutex_);
  const size_t count = std::min(most, entries_.size());
  reply.array(count);
  for (size_t index = 0; index < count; ++index) {
    const Entry& entry = entries_[index];
    reply.array(6);
    reply.integer(entry.id);
    reply.integer(entry.unix_seconds);
    reply.integer(entry.duration);
    reply.array(entry.words.size());
    for (const std::string& word : entry.words) reply.bulk(word);
    reply.bulk(entry.address);
    reply.bulk(entry.client_name);
  }
}

}  // namespace shoal
