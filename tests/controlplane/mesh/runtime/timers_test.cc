#include "controlplane/mesh/runtime/timers.h"

#include <deque>
#include <random>

#include "tests/catch.h"

namespace hopstack {
namespace {

TEST_CASE("timers fire by their deadlines, and equal ones in the order in which they were set") {
  Timers timers;
  std::deque<Timer> all;
  std::vector<size_t> fired;
  for (size_t i = 0; i < 200; ++i) all.emplace_back(timers, [&fired, i] { fired.push_back(i); });

  std::mt19937 random(GENERATE(1, 2, 3));
  std::vector<size_t> expected;
  for (int step = 0; step < 2000; ++step) {
    const size_t i = random() % all.size();
    const Time deadline = random() % 4 == 0 ? kNever : Time(random() % 50 * 1ms);
    if (deadline == all[i].deadline()) continue;
    std::erase(expected, i);
    deadline == kNever ? all[i].cancel() : all[i].set(deadline);
    if (deadline != kNever) expected.push_back(i);
    REQUIRE(all[i].deadline() == deadline);
  }
  std::ranges::stable_sort(expected, {}, [&](size_t i) { return all[i].deadline(); });

  timers.fire(Time(24ms));
  CHECK(timers.next_deadline() > Time(24ms));
  CHECK(fired.size() < expected.size());
  timers.fire(Time(50ms));
  CHECK(fired == expected);
  CHECK(timers.next_deadline() == kNever);
}

TEST_CASE("an action may destroy its own timer and another that is due") {
  Timers timers;
  std::optional<Timer> first;
  std::optional<Timer> second;
  int actions = 0;
  const auto destroy_both = [&] {
    first.reset();
    second.reset();
    ++actions;
  };
  first.emplace(timers, destroy_both).set(Time(1s));
  second.emplace(timers, destroy_both).set(Time(1s));
  timers.fire(Time(1s));
  CHECK(actions == 1);
}

}  // namespace
}  // namespace hopstack
