// The server's log.
#include "shoal/base/log.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <cstdlib>
#include <ctime>
#include <mutex>

#include "shoal/base/clock.h"
#include "shoal/base/descriptor.h"
#include "shoal/base/error.h"
#include "shoal/base/text.h"

namespace shoal::log {
namespace {

struct Label {
  std::string_view name;
  // As in syslog(3).
  int priority;
};
constexpr std::array<Label, 4> kLabels{{{"debug", 7}, {"verbose", 6}, {"notice", 5}, {"warning", 4}}};

// Relaxed: it guards no other data, and a line on either side of a change may go either way.
std::atomic<Level> threshold = Level::kNotice;
int output = STDERR_FILENO;
std::string output_path;
std::mutex output_mutex;

int open_for_appending(const std::string& path) {
  return ::open(path.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NOCTTY, 0644);
}

// Follows a log that has been rotated. If the process is out of descriptors, the old one still serves.
void reopen() {
  if (const Descriptor fresh(open_for_appending(output_path)); fresh) ::dup3(fresh.get(), output, O_CLOEXEC);
}

// A process inherits JOURNAL_STREAM even if its output is redirected. So the variable holds the journal's
// device and inode, which must be those of standard error.
bool standard_error_is_journal() {
  const char* stream = std::getenv("JOURNAL_STREAM");
  struct stat status {};
  return stream != nullptr && ::fstat(STDERR_FILENO, &status) == 0 &&
         fmt::format("{}:{}", status.st_dev, status.st_ino) == stream;
}

std::string prefix(Level level) {
  const Label& label = kLabels.at(static_cast<size_t>(level));
  if (goes_to_journal()) return fmt::format("<{}>", label.priority);
  const Millis now = unix_millis();
  const time_t seconds = now / 1000;
  tm utc{};
  ::gmtime_r(&seconds, &utc);
  std::array<char, 32> date{};
  std::strftime(date.data(), date.size(), "%FT%T", &utc);
  return fmt::format("{}.{:03}Z {} {}: ", date.data(), now % 1000, ::getpid(), label.name);
}

void append_escaped(std::string& line, std::string_view message) {
  for (const char letter : message) {
    const auto byte = static_cast<unsigned char>(letter);
    if (byte < ' ' || byte == 0x7f) {
      line += fmt::format("\\x{:02x}", byte);
    } else {
      line += letter;
    }
  }
}

}  // namespace

void set_level(Level level) { threshold.store(level, std::memory_order_relaxed); }

bool enabled(Level level) { return level >= threshold.load(std::memory_order_relaxed); }

void set_file(const std::string& path) {
  const int file = open_for_appending(path);
  if (file < 0) throw Error(fmt::format("cannot open logfile {}: {}", quoted_text(path), error_text(errno)));
  if (!output_path.empty()) ::close(output);
  output = file;
  output_path = path;
}

int descriptor() { return output; }

bool goes_to_journal() {
  static const bool journal = standard_error_is_journal();
  return journal && output_path.empty();
}

void write(Level level, std::string_view message) {
  if (!enabled(level)) return;
  std::string line = prefix(level);
  append_escaped(line, message);
  line += '\n';
  const std::lock_guard lock(output_mutex);
  if (!output_path.empty()) reopen();
  for (std::string_view rest = line; !rest.empty();) {
    const ssize_t written = ::write(output, rest.data(), rest.size());
    if (written < 0 && errno == EINTR) continue;
    if (written <= 0) return;
    rest.remove_prefix(static_cast<size_t>(written));
  }
}

}  // namespace shoal::log
