// Requests, whole and in pieces. The error texts are redis-server's.
#include "shoal/resp/parser.h"

#include <doctest/doctest.h>

#include <string>
#include <vector>

#include "shoal/base/error.h"

namespace shoal {
namespace {

using namespace std::string_literals;
using Request = std::vector<std::string>;

// Gives a parser its input as a connection does: in pieces, and at a new address each time.
struct Reader {
  void receive(std::string_view piece) {
    std::vector<char> input = pending;
    input.insert(input.end(), piece.begin(), piece.end());
    std::string_view rest(input.data(), input.size());
    while (true) {
      ParsedWords parsed;
      const size_t length = parser.parse(rest, limits, parsed);
      if (length == RequestParser::kIncomplete) {
        REQUIRE(parsed.words.empty());
        break;
      }
      requests.emplace_back(parsed.words.begin(), parsed.words.end());
      rest.remove_prefix(length);
    }
    pending.assign(rest.begin(), rest.end());
  }

  ParseLimits limits;
  RequestParser parser;
  std::vector<char> pending;
  std::vector<Request> requests;
};

// What is wrong with `input` when it comes `step` bytes at a time; empty if nothing is.
std::string problem_with(std::string_view input, size_t step, ParseLimits limits = {}) {
  constexpr std::string_view kPrefix = "ERR Protocol error: ";
  Reader reader{limits};
  try {
    for (size_t at = 0; at < input.size(); at += step) reader.receive(input.substr(at, step));
  } catch (const Error& error) {
    const std::string text = error.what();
    REQUIRE(text.starts_with(kPrefix));
    return text.substr(kPrefix.size());
  }
  return {};
}

TEST_CASE("a pipeline parses alike wherever it is split") {
  const std::string medium(10, 'm');
  const std::string large(100, 'l');
  const std::string input = "*3\r\n$3\r\nSET\r\n$0\r\n\r\n$5\r\n\r\n\0*$\r\n"s + "*0\r\n*-1\r\n\r\n" +
                            "get \"a b\" 'c'\r\nPING\n" + "*2\r\n$10\r\n" + medium + "\r\n$100\r\n" + large +
                            "\r\n";
  const std::vector<Request> expected{{"SET", "", "\r\n\0*$"s}, {}, {}, {}, {"get", "a b", "c"}, {"PING"},
                                      {medium, large}};
  for (size_t cut = 1; cut <= input.size(); ++cut) {
    CAPTURE(cut);
    Reader in_two;
    in_two.receive(input.substr(0, cut));
    in_two.receive(input.substr(cut));
    CHECK(in_two.requests == expected);

    Reader in_steps;
    for (size_t at = 0; at < input.size(); at += cut) in_steps.receive(input.substr(at, cut));
    CHECK(in_steps.requests == expected);
    CHECK(in_steps.pending.empty());
  }
}

TEST_CASE("the words of an inline command outlast the parsing of later ones") {
  RequestParser parser;
  ParsedWords parsed;
  for (int count = 0; count < 100; ++count)
    parser.parse("ECHO " + std::to_string(count) + "\r\n", {}, parsed);
  REQUIRE(parsed.words.size() == 200);
  CHECK(parsed.words[1] == "0");
  CHECK(parsed.words[199] == "99");
}

TEST_CASE("a malformed request gets the same error wherever it is split") {
  const std::pair<std::string, std::string> cases[] = {
      {"*x\r\n", "invalid multibulk length"},
      {"*\r\n", "invalid multibulk length"},
      {"*01\r\n", "invalid multibulk length"},
      {"*2147483648\r\n", "invalid multibulk length"},
      {"*1\r\n:1\r\n", "expected '$', got ':'"},
      {"*1\r\n$-1\r\n", "invalid bulk length"},
      {"*1\r\n$01\r\n", "invalid bulk length"},
      {"*1\r\n$+1\r\n", "invalid bulk length"},
      {"*2\r\n$1\r\na\r\n$536870913\r\n", "invalid bulk length"},
      {"GET \"a\r\n", "unbalanced quotes in request"},
      {"GET \"a\"b\r\n", "unbalanced quotes in request"},
  };
  for (const auto& each : cases) {
    CAPTURE(each.first);
    for (size_t step = 1; step <= each.first.size(); ++step)
      CHECK(problem_with(each.first, step) == each.second);
  }
}

TEST_CASE("the largest lengths are waited for") {
  CHECK(problem_with("*2147483647\r\n$536870912\r\nabc", 1).empty());
  CHECK(problem_with("*1\r\n$9223372036854775807\r\nabc", 1, {.longest_bulk = INT64_MAX}).empty());
}

TEST_CASE("a line that has not ended after 64 KB is refused") {
  const std::string digits(65536, '1');
  CHECK(problem_with(digits, 4096).empty());
  CHECK(problem_with(digits + "1", 4096) == "too big inline request");
  CHECK(problem_with("*" + digits, 4096) == "too big mbulk count string");
  CHECK(problem_with("*1\r\n$" + digits, 4096) == "too big bulk count string");
}

TEST_CASE("a request must be small before AUTH") {
  const ParseLimits stranger{.authenticated = false};
  CHECK(problem_with("*10\r\n$16384\r\n", 1, stranger).empty());
  CHECK(problem_with("*11\r\n", 1, stranger) == "unauthenticated multibulk length");
  CHECK(problem_with("*1\r\n$16385\r\n", 1, stranger) == "unauthenticated bulk length");
}

}  // namespace
}  // namespace shoal
