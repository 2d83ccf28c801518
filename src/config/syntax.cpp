// The syntax of redis.conf.
#include "shoal/config/syntax.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>

#include "shoal/base/error.h"
#include "shoal/base/text.h"

namespace shoal {
namespace {

constexpr std::string_view kUtf8Mark = "\xef\xbb\xbf";
constexpr std::string_view kNoBreakSpace = "\xc2\xa0";
constexpr size_t kLongestShownName = 64;

void require_text(std::string_view text, const std::string& file) {
  const size_t zero = text.find('\0');
  if (text.starts_with("\xff\xfe") || text.starts_with("\xfe\xff") || zero <= 1) {
    throw Error(fmt::format("{}:1: the file looks like UTF-16 or UTF-32; save it as UTF-8", file));
  }
  if (text.starts_with("REDIS0"))
    throw Error(fmt::format("{}: this is a snapshot, not a configuration file", file));
  if (zero != std::string_view::npos) {
    const auto line = std::count(text.begin(), text.begin() + zero, '\n') + 1;
    throw Error(fmt::format("{}:{}: a zero byte; the file is damaged or is not text", file, line));
  }
}

// Good enough to tell UTF-8 from a legacy code page: every lead byte has its continuation bytes.
bool is_utf8(std::string_view text) {
  int owed = 0;
  for (const char letter : text) {
    const int ones = std::countl_one(static_cast<unsigned char>(letter));
    if ((ones == 1) != (owed > 0) || ones > 4) return false;
    owed = ones == 1 ? owed - 1 : std::max(ones - 1, 0);
  }
  return owed == 0;
}

// Errors quote nothing from the line, which may hold a password.
std::optional<Directive> parse_line(std::string_view text, const std::string& file, size_t number) {
  // A file that was made by joining others has a byte-order mark wherever one of them began.
  while (text.starts_with(kUtf8Mark)) text.remove_prefix(kUtf8Mark.size());
  const size_t start = text.find_first_not_of(" \t\r\f\v");
  if (start == std::string_view::npos || text[start] == '#') return std::nullopt;
  // A password in a legacy code page would look right, and match nothing that clients send.
  if (!is_utf8(text)) {
    throw Error(fmt::format(R"({}:{}: not UTF-8; save the file as UTF-8, or write such bytes as "\xNN")",
                            file, number));
  }
  std::optional<std::vector<std::string>> words = split_words(text);
  if (!words) throw Error(fmt::format("{}:{}: unbalanced quotes", file, number));
  if (words->front().find(kNoBreakSpace) != std::string::npos) {
    throw Error(
        fmt::format("{}:{}: a no-break space (U+00A0) stands where a plain space should", file, number));
  }
  Directive directive{lower_case(words->front()), std::move(*words), file, number};
  directive.values.erase(directive.values.begin());
  return directive;
}

bool needs_quotes(std::string_view word) {
  return word.empty() || word.starts_with('#') ||
         std::any_of(word.begin(), word.end(), [](unsigned char byte) {
           return byte <= ' ' || byte > '~' || byte == '"' || byte == '\'' || byte == '\\';
         });
}

}  // namespace

std::string Directive::place() const {
  // The name is cut after a stray character, since a password may follow it: "requirepass=secret".
  const size_t stray = name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_");
  std::string shown = name.substr(0, std::min(stray, kLongestShownName));
  if (shown.size() < name.size()) {
    const std::string next = quoted_text(name.substr(shown.size(), 1));
    shown += next.substr(1, next.size() - 2) + (shown.size() + 1 < name.size() ? "..." : "");
  }
  return file.empty() ? "--" + shown : fmt::format("{}:{}: {}", file, line, shown);
}

Document Document::parse(std::string_view text, const std::string& file) {
  require_text(text, file);
  Document document;
  document.byte_order_mark = text.starts_with(kUtf8Mark);
  if (document.byte_order_mark) text.remove_prefix(kUtf8Mark.size());
  // Otherwise a file whose lines end in CR alone would read as one long comment.
  const char separator = text.find('\n') == std::string_view::npos ? '\r' : '\n';
  if (text.find("\r\n") != std::string_view::npos) document.line_ending = "\r\n";
  while (!text.empty()) {
    std::string_view line = text.substr(0, text.find(separator));
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    while (line.ends_with('\r')) line.remove_suffix(1);
    const size_t number = document.lines.size() + 1;
    if (line.find('\r') != std::string_view::npos) {
      throw Error(
          fmt::format("{}:{}: a carriage return inside the line; the line endings are mixed", file, number));
    }
    document.lines.push_back({std::string(line), parse_line(line, file, number)});
  }
  return document;
}

std::string Document::text() const {
  std::string result(byte_order_mark ? kUtf8Mark : "");
  for (const Line& line : lines) result.append(line.text).append(line_ending);
  return result;
}

std::string format_directive(std::string_view name, std::span<const std::string> values) {
  std::string line(name);
  for (const std::string& value : values)
    line.append(" ").append(needs_quotes(value) ? quoted_text(value) : value);
  return line;
}

}  // namespace shoal
