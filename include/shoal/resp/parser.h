// Parses requests: RESP arrays of bulk strings, and inline commands.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

// Where parsed words go. They point into the input, or for an inline command into `unquoted`.
struct ParsedWords {
  std::vector<std::string_view> words;
  std::vector<std::vector<std::string>> unquoted;
};

struct ParseLimits {
  int64_t longest_bulk = int64_t{512} << 20;
  // Before AUTH, a request must be small.
  bool authenticated = true;
};

// One for each connection. It copies nothing and allocates nothing for bytes that have not arrived.
class RequestParser {
 public:
  static constexpr size_t kIncomplete = 0;

  // Appends the words of the first request in `input` and returns its length; an empty request has no words.
  // After kIncomplete, call it again when the same request has more bytes: it goes on from where it stopped.
  // Throws an Error with Redis's text for malformed input.
  size_t parse(std::string_view input, ParseLimits limits, ParsedWords& parsed);

 private:
  size_t parse_array(std::string_view input, ParseLimits limits, std::vector<std::string_view>& words);
  bool resume(std::string_view input, ParseLimits limits);
  static size_t parse_inline(std::string_view input, ParsedWords& parsed);

  // Of an incomplete array: the length of what is known to be whole, and how many strings are still to come.
  size_t checked_ = 0;
  int64_t awaited_ = 0;
};

}  // namespace shoal
