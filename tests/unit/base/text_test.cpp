// Numbers, words and glob patterns. The expected values are redis-server's.
#include "shoal/base/text.h"

#include <doctest/doctest.h>

#include <cmath>
#include <string>

#include "shoal/base/bytes.h"
#include "shoal/base/glob.h"
#include "shoal/base/numbers.h"

namespace shoal {
namespace {

using namespace std::string_view_literals;
using WordList = std::vector<std::string>;

std::string repeated(std::string_view text, size_t times) {
  std::string result;
  while (times-- > 0) result += text;
  return result;
}

TEST_CASE("strings of any length differ by any one byte") {
  for (size_t length = 0; length < 40; ++length) {
    const std::string text(length, 'a');
    CHECK(same_bytes(text, std::string(length, 'a')));
    CHECK(!same_bytes(text, text + 'a'));
    for (size_t at = 0; at < length; ++at) CHECK(!same_bytes(text, std::string(text).replace(at, 1, "b")));
  }
}

TEST_CASE("an integer parses only in its canonical form") {
  CHECK(parse_integer("0") == 0);
  CHECK(parse_integer("9223372036854775807") == INT64_MAX);
  CHECK(parse_integer("-9223372036854775808") == INT64_MIN);
  for (const std::string text : {"", "-", "-0", "+1", "01", "-01", " 1", "1 ", "1.0", "0x1", "--1",
                                 "9223372036854775808", "-9223372036854775809"}) {
    CHECK_MESSAGE(!parse_integer(text), text);
  }
  CHECK(!parse_integer("1\0"sv));
}

TEST_CASE("a float may be hexadecimal, infinite or subnormal, but not out of range") {
  CHECK(parse_double("+1.5e1") == 15);
  CHECK(parse_double("0x10") == 16);
  CHECK(parse_double("-Infinity") == -INFINITY);
  CHECK(parse_double("1e-310") == 1e-310);
  CHECK(parse_double("9007199254740993") == 9007199254740992.0);
  for (const std::string text : {"", " 1", "1 ", "1e", "nan", "1e400", "1e-400"})
    CHECK_MESSAGE(!parse_double(text), text);
  CHECK(!parse_double("1\0"sv));
  CHECK(parse_long_double("1e400") == 1e400L);
  CHECK(!parse_long_double("1e5000"));
  CHECK(parse_long_double("0." + repeated("1", 5117)));
  CHECK(!parse_long_double("0." + repeated("1", 5118)));
}

TEST_CASE("numbers are written with Redis's digits") {
  CHECK(NumberText(INT64_MIN).view() == "-9223372036854775808");
  CHECK(NumberText(3.0).view() == "3");
  CHECK(NumberText(-0.0).view() == "-0");
  CHECK(NumberText(0.1).view() == "0.10000000000000001");
  CHECK(NumberText(1e16).view() == "10000000000000000");
  CHECK(NumberText(1e17).view() == "1e+17");
  CHECK(NumberText(-1e-310).view() == "-9.9999999999999694e-311");
  CHECK(NumberText(-HUGE_VAL).view() == "-inf");
  CHECK(format_decimal(0.00001, 6) == "0.00001");
  CHECK(format_decimal(99.9999999, 6) == "100");
  CHECK(format_long_double(10.5L + 0.1L) == "10.6");
  CHECK(format_long_double(5e3L) == "5000");
  CHECK(format_long_double(-1e-30L) == "0");
  CHECK(format_long_double(1.1e4932L).size() == 4933);
}

TEST_CASE("letter case is that of ASCII alone") {
  CHECK(lower_case("@AZ[\xc9") == "@az[\xc9");
  CHECK(upper_case("`az{\xe9") == "`AZ{\xe9");
  CHECK(equals_ignoring_case("GeT", "gEt"));
  CHECK(!equals_ignoring_case("[", "{"));
  CHECK(!equals_ignoring_case("get", "gets"));
}

TEST_CASE("a line splits at spaces outside quotes") {
  CHECK(split_words(" \t") == WordList{});
  CHECK(split_words(" a\tb  '' ") == WordList{"a", "b", ""});
  CHECK(split_words(R"(a"b c" "\x41\n\q\xZ" 'd\'\n')") == WordList{"ab c", "A\nqxZ", "d'\\n"});
  for (const std::string line : {R"("a)", "'a", R"("a"b)", "'a'b", R"("a\")"})
    CHECK_MESSAGE(!split_words(line), line);
}

TEST_CASE("quoted text is printable and reads back") {
  CHECK(quoted_text("a\"\\\r\n\x7f") == R"("a\"\\\r\n\x7f")");
  std::string every_byte;
  for (int byte = 0; byte < 256; ++byte) every_byte += static_cast<char>(byte);
  CHECK(split_words(quoted_text(every_byte)) == WordList{every_byte});
}

TEST_CASE("a glob knows stars, single bytes, classes and escapes") {
  CHECK(glob_matches("h*l?o*", "hello"));
  CHECK(glob_matches("*ab*ab", "ababab"));
  CHECK(!glob_matches("*ab*ab", "aab"));
  CHECK(!glob_matches("a?", "a"));
  CHECK(glob_matches("[c-a][^a][\\]][*]", "bb]*"));
  CHECK(!glob_matches("\\*", "a"));
  CHECK(glob_matches("*[A-C]X*", "-bx-", true));
  CHECK(!glob_matches("*[A-C]X*", "-bx-"));
}

TEST_CASE("an unfinished glob means what it does to Redis") {
  CHECK(glob_matches("[ab", "b"));
  CHECK(glob_matches("a\\", "a\\"));
  CHECK(glob_matches("[a-]", "^"));
  CHECK(!glob_matches("[]", "]"));
  CHECK(glob_matches("[^", "x"));
}

TEST_CASE("the empty key matches only the empty pattern and a lone star") {
  CHECK(KeyPattern("").matches(""));
  CHECK(KeyPattern("*").matches(""));
  CHECK(!KeyPattern("**").matches(""));
}

TEST_CASE("a glob may have a thousand runs of stars") {
  CHECK(glob_matches(repeated("**?", 1000) + "*", repeated("a", 2000)));
  CHECK(!glob_matches(repeated("*?", 1001), repeated("a", 2000)));
}

// With quadratic matching, each of these would outlast the test's time limit.
TEST_CASE("a long glob that nearly matches everywhere is decided") {
  const std::string half(500'000, 'a');
  const std::string text = half + half;
  for (const std::string& pattern : {"*" + half + "b", "*" + half + "b*"}) {
    CHECK(!glob_matches(pattern, text));
    CHECK(glob_matches(pattern, text + "b"));
  }
  CHECK(!glob_matches("*?" + half + "b*", text));
  CHECK(glob_matches("*" + repeated("a?", 100) + "b*", text + "b"));
  CHECK(glob_matches("*[" + repeated("b", 20'000) + "]*", text + "b"));
}

TEST_CASE("a prepared glob is not read again for each key") {
  const KeyPattern pattern(std::string(500'000, '*') + "[" + std::string(500'000, 'a') + "0-4]");
  int matches = 0;
  for (int key = 0; key < 100'000; ++key) matches += pattern.matches(std::to_string(key)) ? 1 : 0;
  CHECK(matches == 50'000);
}

}  // namespace
}  // namespace shoal
