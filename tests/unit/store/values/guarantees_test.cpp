// What the collections promise of scans, random draws and memory.
#include <doctest/doctest.h>

#include <algorithm>
#include <set>
#include <vector>

#include "shoal/store/values/hash.h"
#include "shoal/store/values/list.h"
#include "shoal/store/values/sampler.h"
#include "shoal/store/values/set.h"
#include "shoal/store/values/sorted_set.h"
#include "store/values/dice.h"
#include "support/fixture.h"

namespace shoal {
namespace {

std::string member(size_t number) { return "member:" + std::to_string(number); }

TEST_CASE("a scan meets every member that stays, while the table grows and shrinks under it") {
  constexpr size_t kMembers = 4000;
  for (const size_t percent_added : {0, 50, 100}) {
    CAPTURE(percent_added);
    test::Dice dice(percent_added);
    Set set;
    std::set<std::string> unseen;
    for (size_t i = 0; i < kMembers; ++i) set.insert(*unseen.insert(member(i)).first, {});
    size_t calls = 0;
    uint64_t cursor = 0;
    do {
      cursor = set.scan(cursor, 10, [&](std::string_view each) { unseen.erase(std::string(each)); });
      for (size_t i = 0; i < 30; ++i) {
        if (dice.chance(percent_added)) {
          set.insert(member(kMembers + calls * 30 + i), {});
        } else if (const size_t number = dice.below(kMembers); number % 10 != 0) {
          set.erase(member(number));
          unseen.erase(member(number));
        }
      }
      REQUIRE(++calls <= kMembers / 10);
    } while (cursor != 0);
    CHECK(unseen.empty());
  }
}

TEST_CASE("distinct draws never repeat, and favour no position") {
  constexpr size_t kSize = 64;
  constexpr size_t kExpected = 400;
  for (const size_t count : {1, 2, 16, 64}) {
    CAPTURE(count);
    std::vector<size_t> hits(kSize);
    for (size_t round = 0; round < kExpected * kSize / count; ++round) {
      uint64_t drawn = 0;
      for (auto sampler = Sampler::distinct(kSize, count); sampler.remaining() > 0;) {
        const size_t position = sampler.next();
        ++hits.at(position);
        drawn |= uint64_t{1} << position;
      }
      REQUIRE(std::popcount(drawn) == count);
    }
    // Eight standard deviations.
    CHECK(*std::min_element(hits.begin(), hits.end()) > kExpected - 160);
    CHECK(*std::max_element(hits.begin(), hits.end()) < kExpected + 160);
  }
}

TEST_CASE("a collection that shrinks gives its memory back") {
  constexpr size_t kMembers = 10'000;
  constexpr size_t kKeptEvery = 100;
  Hash hash;
  SortedSet sorted;
  List list;
  for (size_t i = 0; i < kMembers; ++i) {
    hash.set(member(i), "value", {});
    sorted.set(member(i), static_cast<double>(i), {});
    list.push_back(i % kKeptEvery == 0 ? member(i) : "filler text", {});
  }
  const std::pair<const Collection*, size_t> full[] = {
      {&hash, hash.bytes()}, {&sorted, sorted.bytes()}, {&list, list.bytes()}};
  list.remove("filler text", List::End::kFront, SIZE_MAX, {});
  for (size_t i = 0; i < kMembers; ++i) {
    if (i % kKeptEvery == 0) continue;
    hash.erase(member(i));
    sorted.erase(member(i));
  }
  for (const auto& [collection, bytes_when_full] : full) {
    CHECK(collection->size() == kMembers / kKeptEvery);
    CHECK(bytes_when_full > kMembers * 11);
    CHECK(collection->bytes() < bytes_when_full / 25);
  }
}

TEST_CASE("field names that many hashes use are kept once, and others are not") {
  const auto make = [](const std::string& prefix) {
    auto hash = std::make_unique<Hash>();
    for (char letter = 'a'; letter < 'k'; ++letter) hash->set(prefix + letter, "value", {});
    return hash;
  };
  const auto first = make("a common field name ");
  for (size_t i = 0; i < 100; ++i) make("a common field name ");
  const auto later = make("a common field name ");
  CHECK(later->bytes() < first->bytes() / 2);
  CHECK(make("a rarely used name  ")->bytes() == first->bytes());
  for (Hash* hash : {first.get(), later.get()}) {
    CHECK_FALSE(hash->set("a common field name c", "other", {}));
    CHECK(hash->find("a common field name c")->view() == "other");
  }
}

TEST_CASE("draws with repeats are refused when the reply would be huge") {
  test::Fixture fixture;
  const std::string wide(size_t{1} << 20, 'x');
  fixture.run({"SADD", "set", wide});
  fixture.run({"HSET", "hash", "field", wide});
  fixture.run({"ZADD", "sorted", "1", wide});
  for (const char* request :
       {"SRANDMEMBER set -9223372036854775807", "HRANDFIELD hash -100000000",
        "ZRANDMEMBER sorted -100000000 WITHSCORES", "HRANDFIELD hash -100 WITHVALUES"}) {
    CAPTURE(request);
    CHECK(fixture.run(request).starts_with("-ERR count is too large"));
  }
  CHECK(fixture.run("SRANDMEMBER set -3").starts_with("*3\r\n"));
  CHECK(fixture.run("SRANDMEMBER set 9223372036854775807").starts_with("*1\r\n"));
}

TEST_CASE("a draw of a whole sorted set starts from the highest score") {
  test::Fixture fixture;
  fixture.run("ZADD sorted 2 b 1 a 3 c");
  CHECK(fixture.run("ZRANDMEMBER sorted 3") == fixture.run("ZREVRANGE sorted 0 -1"));
}

}  // namespace
}  // namespace shoal
