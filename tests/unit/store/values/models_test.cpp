// Each collection against a simple model, under seeded random changes that grow it and then drain it.
#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <deque>
#include <map>
#include <set>
#include <vector>

#include "shoal/store/values/hash.h"
#include "shoal/store/values/list.h"
#include "shoal/store/values/set.h"
#include "shoal/store/values/sorted_set.h"
#include "store/values/dice.h"

namespace shoal {
namespace {

using test::Dice;
using Strings = std::vector<std::string>;
using End = List::End;

template <class T>
std::unique_ptr<T> copy_of(const T& collection) {
  return std::unique_ptr<T>(static_cast<T*>(collection.clone().release()));
}

Strings elements(const List& list, size_t first, size_t count, Direction direction) {
  Strings seen;
  list.for_range(first, count, direction, [&](std::string_view element) { seen.emplace_back(element); });
  if (direction == Direction::kBackward) std::reverse(seen.begin(), seen.end());
  return seen;
}

struct ListTrial {
  void change(bool growing) {
    const End end = dice.chance(50) ? End::kFront : End::kBack;
    const std::string text = dice.chance(1) ? std::string(9000, 'x') : dice.text(60, 300);
    if (model.empty() || dice.chance(growing ? 50 : 10)) {
      list.push(end, text, limits);
      end == End::kFront ? model.push_front(text) : model.push_back(text);
    } else if (const size_t index = dice.below(model.size()); dice.chance(40)) {
      list.insert(index + 1, text, limits);
      model.insert(model.begin() + index + 1, text);
    } else if (dice.chance(growing ? 70 : 20)) {
      list.set(index, text, limits);
      model[index] = text;
    } else if (dice.chance(50)) {
      remove(text, end, 1 + dice.below(growing ? 3 : 10));
    } else {
      const size_t count = std::min(dice.below(8), model.size());
      list.drop(end, count);
      for (size_t i = 0; i < count; ++i) end == End::kFront ? model.pop_front() : model.pop_back();
    }
  }

  void remove(const std::string& text, End end, size_t most) {
    std::vector<size_t> expected;
    for (size_t i = 0; i < model.size() && expected.size() < most; ++i) {
      const size_t index = end == End::kFront ? i : model.size() - 1 - i;
      if (model[index] == text) expected.push_back(index);
    }
    std::vector<size_t> found;
    list.search(text, end, SIZE_MAX, [&](size_t index) {
      found.push_back(index);
      return found.size() < most;
    });
    REQUIRE(found == expected);
    REQUIRE(list.remove(text, end, most, limits) == expected.size());
    std::sort(expected.rbegin(), expected.rend());
    for (const size_t index : expected) model.erase(model.begin() + index);
  }

  void compare() {
    REQUIRE(list.size() == model.size());
    REQUIRE(elements(*copy_of(list), 0, model.size(), Direction::kForward) ==
            Strings(model.begin(), model.end()));
    if (model.empty()) return;
    const size_t first = dice.below(model.size());
    const size_t count = dice.below(model.size() - first + 1);
    REQUIRE(list.at(first).view() == model[first]);
    REQUIRE(elements(list, first, count, Direction::kBackward) ==
            Strings(model.begin() + first, model.begin() + first + count));
  }

  Dice dice;
  PackingLimits limits;
  List list;
  std::deque<std::string> model;
};

TEST_CASE("a list behaves as a deque, whatever the size of its nodes") {
  for (const int64_t node_size : {-5, -2, -1, 0, 1, 3, 128}) {
    CAPTURE(node_size);
    ListTrial trial{Dice(node_size), {.list_node = node_size}};
    for (size_t step = 0; step < 3000; ++step) {
      trial.change(step < 1500);
      if (step % 50 == 0) trial.compare();
    }
    trial.list.drop(End::kBack, trial.list.size());
    CHECK(trial.list.bytes() == List().bytes());
  }
}

TEST_CASE("a hash behaves as a map, and keeps the order of insertion until it passes a limit") {
  for (const size_t variety : {12, 40, 3000}) {
    for (const size_t longest : {20, 300}) {
      CAPTURE(variety);
      CAPTURE(longest);
      Dice dice(variety + longest);
      Hash hash;
      std::map<std::string, std::string> model;
      Strings order;
      bool packed = true;
      for (size_t step = 0, steps = 1000 + variety * 4; step < steps; ++step) {
        const std::string field = dice.text(variety, longest);
        const auto found = hash.find(field);
        REQUIRE(found.has_value() == model.contains(field));
        if (found) REQUIRE(found->view() == model[field]);
        if (dice.chance(step < steps / 2 ? 80 : 5)) {
          const std::string value = dice.text(1000, longest);
          REQUIRE(hash.set(field, value, {}) == model.insert_or_assign(field, value).second);
          packed = packed && model.size() <= 512 && field.size() <= 64 && value.size() <= 64;
          if (packed && !found) order.push_back(field);
        } else {
          REQUIRE(hash.erase(field) == (model.erase(field) == 1));
          if (packed) std::erase(order, field);
        }
        REQUIRE(hash.size() == model.size());
        REQUIRE(hash.encoding() == (packed ? "listpack" : "hashtable"));
        if (step % (steps / 10) != 0) continue;
        std::map<std::string, std::string> seen;
        Strings fields;
        copy_of(hash)->for_each([&](std::string_view name, std::string_view value) {
          seen.emplace(fields.emplace_back(name), value);
        });
        REQUIRE(seen == model);
        if (packed) REQUIRE(fields == order);
      }
    }
  }
}

TEST_CASE("a set behaves as a set in each of its forms, and keeps a few integers sorted") {
  for (const size_t variety : {20, 400, 3000}) {
    for (const size_t text_from : {0, 300, 100'000}) {
      CAPTURE(variety);
      CAPTURE(text_from);
      Dice dice(variety + text_from);
      Set set;
      std::set<std::string> model;
      bool integers = true;
      for (size_t step = 0, steps = 1000 + variety * 2; step < steps; ++step) {
        const std::string member =
            step < text_from ? Dice::integer(dice.below(variety)) : dice.text(variety, 50);
        REQUIRE(set.contains(member) == model.contains(member));
        if (dice.chance(step < steps / 2 ? 80 : 5)) {
          REQUIRE(set.insert(member, {}) == model.insert(member).second);
          integers = integers && model.size() <= 512 && parse_integer(member);
        } else if (!model.empty()) {
          const Element drawn = set.at(dice.below(set.size()));
          REQUIRE(model.erase(std::string(drawn.view())) == 1);
          REQUIRE(set.erase(drawn.view()));
        }
        REQUIRE(set.size() == model.size());
        REQUIRE(set.encoding() == (integers ? "intset" : "hashtable"));
        if (step % (steps / 10) != 0) continue;
        Strings seen;
        const auto copy = copy_of(set);
        copy->for_each([&](std::string_view each) { REQUIRE(copy->contains(seen.emplace_back(each))); });
        const auto by_value = [](const auto& left, const auto& right) {
          return std::stoll(left) < std::stoll(right);
        };
        if (integers) REQUIRE(std::is_sorted(seen.begin(), seen.end(), by_value));
        std::sort(seen.begin(), seen.end());
        REQUIRE(seen == Strings(model.begin(), model.end()));
      }
    }
  }
}

struct SortedSetTrial {
  using Ranking = std::vector<std::pair<double, std::string>>;

  double any_score() {
    if (dice.chance(2)) return dice.chance(50) ? INFINITY : -INFINITY;
    return (static_cast<double>(dice.below(400)) - 200) * (dice.chance(10) ? 1e17 : 0.25);
  }

  void change(bool growing) {
    const std::string member = dice.text(variety, 30);
    const auto present = scores.find(member);
    REQUIRE(set.score(member) == (present != scores.end() ? std::optional(present->second) : std::nullopt));
    if (dice.chance(growing ? 90 : 10)) {
      const double score = any_score();
      REQUIRE(set.set(member, score, limits) == scores.insert_or_assign(member, score).second);
    } else if (growing || scores.empty() || dice.chance(80)) {
      REQUIRE(set.erase(member) == (scores.erase(member) == 1));
    } else {
      const size_t first = dice.below(scores.size());
      erase_range(first, std::min(dice.below(12), scores.size() - first));
    }
  }

  void erase_range(size_t first, size_t count) {
    for (const auto& [score, erased] : range(set, first, count, Direction::kForward)) scores.erase(erased);
    set.erase_range(first, count);
  }

  static Ranking range(const SortedSet& set, size_t first, size_t count, Direction direction) {
    Ranking seen;
    set.for_range(first, count, direction,
                  [&](std::string_view member, double score) { seen.emplace_back(score, member); });
    if (direction == Direction::kBackward) std::reverse(seen.begin(), seen.end());
    return seen;
  }

  void compare() {
    Ranking model;
    for (const auto& [member, score] : scores) model.emplace_back(score, member);
    std::sort(model.begin(), model.end());
    REQUIRE(set.size() == model.size());
    REQUIRE(range(set, 0, model.size(), Direction::kBackward) == model);
    REQUIRE(range(*copy_of(set), 0, model.size(), Direction::kForward) == model);
    for (size_t probe = 0; probe < 20 && !model.empty(); ++probe) {
      const size_t rank = dice.below(model.size());
      REQUIRE(set.rank(model[rank].second) == rank);
      REQUIRE(range(set, rank, 1, Direction::kForward).front() == model[rank]);
      const double bound = any_score();
      const bool or_equal = dice.chance(50);
      const auto below = [&](const auto& each) {
        return or_equal ? each.first <= bound : each.first < bound;
      };
      REQUIRE(set.count_below_score(bound, or_equal) ==
              std::partition_point(model.begin(), model.end(), below) - model.begin());
    }
  }

  size_t variety;
  PackingLimits limits;
  Dice dice{variety};
  SortedSet set;
  std::map<std::string, double> scores;
};

TEST_CASE("a sorted set keeps its order, ranks and counts") {
  struct Case {
    size_t variety;
    int64_t most_packed;
    std::string_view encoding;
  };
  // The largest makes a tree with two levels of branches.
  for (const Case& each :
       {Case{60, 128, "listpack"}, {500, 500, "listpack"}, {300, 128, "skiplist"}, {8000, 0, "skiplist"}}) {
    CAPTURE(each.variety);
    SortedSetTrial trial{each.variety, {.sorted_set_entries = each.most_packed}};
    for (size_t step = 0, steps = 600 + each.variety * 3; step < steps; ++step) {
      trial.change(step < steps / 2);
      if (step % (steps / 12) == 0) trial.compare();
    }
    CHECK(trial.set.encoding() == each.encoding);
  }
}

TEST_CASE("a sorted set stays in order as long ranges leave its front, its middle and its back") {
  // Scores that only rise leave the leaves full, so that an emptied one cannot simply join its neighbour.
  for (const bool rising : {false, true}) {
    CAPTURE(rising);
    SortedSetTrial trial{5000, {.sorted_set_entries = 0}};
    for (size_t number = 0; number < trial.variety; ++number) {
      const std::string member = "member:" + std::to_string(number);
      trial.scores[member] = rising ? static_cast<double>(number) : trial.any_score();
      trial.set.set(member, trial.scores[member], trial.limits);
    }
    for (size_t round = 0; trial.set.size() > 200; ++round) {
      const size_t count = trial.dice.below(trial.set.size() / 2);
      const size_t kept = trial.set.size() - count;
      const size_t firsts[] = {trial.dice.below(kept), 0, kept};
      trial.erase_range(firsts[round % 3], count);
      trial.compare();
      for (size_t step = 0; step < 10; ++step) trial.change(true);
    }
    trial.erase_range(0, trial.set.size());
    trial.compare();
    CHECK(trial.set.bytes() < 2048);
  }
}

TEST_CASE("members with equal scores are counted by their bytes") {
  for (const size_t size : {100, 3000}) {
    SortedSet set;
    for (size_t i = 0; i < size; ++i) set.set(std::to_string(10'000 + i), 0, {});
    for (size_t i = 0; i < size; i += 7) {
      REQUIRE(set.count_below_member(std::to_string(10'000 + i), false) == i);
      REQUIRE(set.count_below_member(std::to_string(10'000 + i), true) == i + 1);
    }
    CHECK(set.count_below_member("\xff", false) == size);
  }
}

}  // namespace
}  // namespace shoal
