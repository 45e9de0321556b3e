#include "controlplane/mesh/links/recent_counters.h"

#include <random>
#include <set>

#include "tests/catch.h"

namespace hopstack {
namespace {

TEST_CASE("a frame that a few others have overtaken is accepted, and only once") {
  RecentCounters counters;
  counters.restart_at(100);
  CHECK(!counters.accept(100));
  for (uint64_t counter = 110; counter <= 200; counter += 10) CHECK(counters.accept(counter));
  CHECK(!counters.accept(99));
  CHECK(counters.accept(101));
  CHECK(!counters.accept(101));
  CHECK(!counters.accept(150));
  CHECK(!counters.accept(200));
}

TEST_CASE("no counter is accepted twice, however far the sender's leap") {
  std::mt19937 random(GENERATE(1, 2, 3));
  const uint64_t spread = GENERATE(3, 100, 30'000, 200'000);
  RecentCounters counters;
  std::vector<uint64_t> sent{1};
  std::set<uint64_t> accepted;
  for (int step = 0; step < 5000; ++step) {
    sent.push_back(sent.back() + 1 + random() % spread);
    const uint64_t counter = sent[sent.size() - 1 - random() % std::min<size_t>(sent.size(), 40)];
    const bool is_newest = accepted.empty() || counter > *accepted.rbegin();
    const bool is_accepted = counters.accept(counter);
    REQUIRE((is_accepted || !is_newest));
    if (is_accepted) REQUIRE(accepted.insert(counter).second);
  }
}

}  // namespace
}  // namespace hopstack
