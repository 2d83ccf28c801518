// Globs match as a naive matcher says. The input is a pattern, a line feed and a text.
#include "shoal/base/glob.h"

#include <algorithm>
#include <cstdint>
#include <vector>

#include "target.h"

namespace shoal::fuzz {
namespace {

// Too short for the patterns that glob_matches() gives up on.
constexpr size_t kLongestInput = 1024;

// Bytes are signed, as Redis's are on x86-64.
int8_t folded(char byte, bool ignore_case) {
  return static_cast<int8_t>(ignore_case && byte >= 'A' && byte <= 'Z' ? byte - 'A' + 'a' : byte);
}

char take(std::string_view& pattern) {
  const char first = pattern.front();
  pattern.remove_prefix(1);
  return first;
}

// Takes what follows a '[' off `pattern`, and says whether `byte` is in that class.
bool take_class(std::string_view& pattern, char byte, bool ignore_case) {
  const bool negated = pattern.starts_with('^');
  if (negated) take(pattern);
  const auto fold = [&](char each) { return folded(each, ignore_case); };
  bool found = false;
  while (!pattern.empty()) {
    char low = take(pattern);
    if (low == ']') break;
    if (low == '\\' && !pattern.empty()) {
      found |= take(pattern) == byte;
      continue;
    }
    char high = low;
    if (pattern.size() >= 2 && pattern.front() == '-') {
      take(pattern);
      high = take(pattern);
    }
    if (static_cast<int8_t>(low) > static_cast<int8_t>(high)) std::swap(low, high);
    found |= fold(low) <= fold(byte) && fold(byte) <= fold(high);
  }
  return found != negated;
}

// Takes anything but a star off `pattern`, and says whether it stands for `byte`.
bool take_element(std::string_view& pattern, char byte, bool ignore_case) {
  char element = take(pattern);
  if (element == '?') return true;
  if (element == '[') return take_class(pattern, byte, ignore_case);
  if (element == '\\' && !pattern.empty()) element = take(pattern);
  return folded(element, ignore_case) == folded(byte, ignore_case);
}

bool naive_matches(std::string_view pattern, std::string_view text, bool ignore_case) {
  if (text.empty()) return pattern.empty();
  // For each length, whether the pattern so far matches that much of the text.
  std::vector<uint8_t> matched(text.size() + 1);
  matched[0] = 1;
  while (!pattern.empty()) {
    if (pattern.front() == '*') {
      take(pattern);
      std::fill(std::find(matched.begin(), matched.end(), 1), matched.end(), 1);
      continue;
    }
    for (size_t length = text.size(); length > 0; --length) {
      std::string_view element = pattern;
      matched[length] = matched[length - 1] != 0 && take_element(element, text[length - 1], ignore_case);
    }
    matched[0] = 0;
    take_element(pattern, 0, ignore_case);
  }
  return matched.back() != 0;
}

}  // namespace

void test_input(std::string_view input) {
  input = input.substr(0, kLongestInput);
  const size_t split = input.find('\n');
  if (split == std::string_view::npos) return;
  // A copy of the exact size, so that reading past the pattern is caught.
  const std::vector<char> copy(input.begin(), input.begin() + split);
  const std::string_view pattern(copy.data(), copy.size());
  const std::string_view text = input.substr(split + 1);
  const bool expected = naive_matches(pattern, text, false);
  require(glob_matches(pattern, text) == expected, "the naive matcher agrees");
  require(glob_matches(pattern, text, true) == naive_matches(pattern, text, true),
          "the naive matcher agrees when case is ignored");
  require(KeyPattern(pattern).matches(text) == (expected || pattern == "*"),
          "a KeyPattern means what its pattern does");
}

}  // namespace shoal::fuzz
