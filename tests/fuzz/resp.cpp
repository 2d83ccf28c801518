// Requests give the same words and the same error whether they come whole or in pieces.
#include <string>
#include <vector>

#include "shoal/base/error.h"
#include "shoal/resp/parser.h"
#include "target.h"

namespace shoal::fuzz {
namespace {

// Trying every split takes quadratic time.
constexpr size_t kLongestInput = 512;

struct Outcome {
  std::vector<std::vector<std::string>> requests;
  size_t consumed = 0;
  std::string error;

  bool operator==(const Outcome&) const = default;
};

// The input arrives as `first` bytes, and then `step` at a time.
Outcome receive(std::string_view input, ParseLimits limits, size_t first, size_t step) {
  Outcome outcome;
  RequestParser parser;
  try {
    for (size_t arrived = first;; arrived += step) {
      // A copy of the exact size, so that reading ahead or keeping a pointer is caught.
      const std::string_view unread = input.substr(outcome.consumed, arrived - outcome.consumed);
      const std::vector<char> buffer(unread.begin(), unread.end());
      std::string_view rest(buffer.data(), buffer.size());
      ParsedWords parsed;
      while (const size_t length = parser.parse(rest, limits, parsed)) {
        require(length <= rest.size(), "a request ends within the bytes that have arrived");
        outcome.requests.emplace_back(parsed.words.begin(), parsed.words.end());
        outcome.consumed += length;
        rest.remove_prefix(length);
        parsed.words.clear();
      }
      require(parsed.words.empty(), "an incomplete request gives no words");
      if (arrived >= input.size()) break;
    }
  } catch (const Error& error) {
    outcome.error = error.what();
    require(outcome.error.starts_with("ERR Protocol error: "), "a refusal is a protocol error");
  }
  return outcome;
}

std::string as_arrays(const std::vector<std::vector<std::string>>& requests) {
  std::string bytes;
  for (const auto& words : requests) {
    bytes.append("*").append(std::to_string(words.size())).append("\r\n");
    for (const std::string& word : words) {
      bytes.append("$").append(std::to_string(word.size())).append("\r\n").append(word).append("\r\n");
    }
  }
  return bytes;
}

}  // namespace

void test_input(std::string_view input) {
  input = input.substr(0, kLongestInput);
  const ParseLimits limits{.authenticated = input.size() % 2 == 0};
  const Outcome whole = receive(input, limits, input.size(), 1);
  require(receive(input, limits, 1, 1) == whole, "a byte at a time is the same as whole");
  for (size_t split = 1; split < input.size(); ++split) {
    require(receive(input, limits, split, input.size()) == whole, "two pieces are the same as whole");
  }
  const std::string arrays = as_arrays(whole.requests);
  require(receive(arrays, {}, arrays.size(), 1).requests == whole.requests,
          "words written as arrays read back the same");
}

}  // namespace shoal::fuzz
