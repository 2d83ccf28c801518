// Redis's glob patterns.
#include "shoal/base/glob.h"

#include <algorithm>

#include "shoal/base/text.h"

namespace shoal {
namespace {

// Matches `letter` against the class that starts after the '[' at `at`, and steps past the class.
bool class_matches(std::string_view pattern, size_t& at, char letter, bool ignore_case) {
  const auto fold = [&](char each) { return ignore_case ? to_lower(each) : each; };
  const bool negated = at < pattern.size() && pattern[at] == '^';
  if (negated) ++at;
  bool found = false;
  while (at < pattern.size() && pattern[at] != ']') {
    if (pattern[at] == '\\' && at + 1 < pattern.size()) {
      found |= pattern[at + 1] == letter;
      at += 2;
    } else if (at + 2 < pattern.size() && pattern[at + 1] == '-') {
      const auto [low, high] = std::minmax(pattern[at], pattern[at + 2]);
      found |= fold(letter) >= fold(low) && fold(letter) <= fold(high);
      at += 3;
    } else {
      found |= fold(pattern[at++]) == fold(letter);
    }
  }
  if (at < pattern.size()) ++at;
  return found != negated;
}

// Matches `letter` against the element at `at`, which is not a star, and steps past the element.
bool element_matches(std::string_view pattern, size_t& at, char letter, bool ignore_case) {
  char element = pattern[at++];
  if (element == '?') return true;
  if (element == '[') return class_matches(pattern, at, letter, ignore_case);
  if (element == '\\' && at < pattern.size()) element = pattern[at++];
  return ignore_case ? to_lower(element) == to_lower(letter) : element == letter;
}

}  // namespace

// Only the latest star is ever revisited, since it can absorb whatever an earlier one might have. That
// rules out both recursion and exponential time.
bool glob_matches(std::string_view pattern, std::string_view text, bool ignore_case) {
  if (text.empty()) return pattern.empty();
  size_t at = 0;
  size_t after_star = 0;
  size_t absorbed = 0;
  for (size_t read = 0; read < text.size();) {
    if (at < pattern.size() && pattern[at] == '*') {
      after_star = ++at;
      if (at == pattern.size()) return true;
      absorbed = read;
    } else if (at < pattern.size() && element_matches(pattern, at, text[read], ignore_case)) {
      ++read;
    } else if (after_star != 0) {
      at = after_star;
      read = ++absorbed;
    } else {
      return false;
    }
  }
  return pattern.find_first_not_of('*', at) == std::string_view::npos;
}

}  // namespace shoal
