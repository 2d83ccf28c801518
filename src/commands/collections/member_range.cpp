// The three ways in which a command names a range of a sorted set.
#include "shoal/commands/collections/member_range.h"

#include <cmath>
#include <cstdlib>
#include <string>

#include "shoal/base/text.h"

namespace shoal {

MemberRange::MemberRange(RangeKind kind, std::string_view min, std::string_view max)
    : kind_(kind), min_(parse(min)), max_(parse(max)) {}

IndexRange MemberRange::ranks_in(const SortedSet& set) const {
  if (kind_ == RangeKind::kRank) return IndexRange::between(min_.rank, max_.rank, set.size());
  const size_t first = count_below(set, min_, min_.exclusive);
  const size_t end = count_below(set, max_, !max_.exclusive);
  return first < end ? IndexRange{first, end - first} : IndexRange{};
}

// Redis is more lenient here than with a score: a bound may be empty, start with a space or overflow.
MemberRange::Bound MemberRange::parse_score(std::string_view text) {
  const bool exclusive = text.starts_with('(');
  if (exclusive) text.remove_prefix(1);
  if (const auto score = parse_double(text)) return {.score = *score, .exclusive = exclusive};
  const std::string terminated(text);
  char* end = nullptr;
  const double score = std::strtod(terminated.c_str(), &end);
  if (*end != '\0' || std::isnan(score)) fail("ERR min or max is not a float");
  return {.score = score, .exclusive = exclusive};
}

MemberRange::Bound MemberRange::parse_lex(std::string_view text) {
  if (text.starts_with('(') || text.starts_with('['))
    return {.member = text.substr(1), .exclusive = text[0] == '('};
  const std::string_view sign = before_zero_byte(text);
  if (sign == "-") return {.place = Bound::Place::kBeforeAll};
  if (sign == "+") return {.place = Bound::Place::kAfterAll};
  fail("ERR min or max not valid string range item");
}

MemberRange::Bound MemberRange::parse(std::string_view text) const {
  if (kind_ == RangeKind::kRank) return {.rank = to_integer(text)};
  return kind_ == RangeKind::kScore ? parse_score(text) : parse_lex(text);
}

size_t MemberRange::count_below(const SortedSet& set, const Bound& bound, bool or_equal) const {
  if (kind_ == RangeKind::kScore) return set.count_below_score(bound.score, or_equal);
  if (bound.place == Bound::Place::kAtMember) return set.count_below_member(bound.member, or_equal);
  return bound.place == Bound::Place::kBeforeAll ? 0 : set.size();
}

}  // namespace shoal
