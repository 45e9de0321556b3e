#include "proto/crypto/replay_window.h"

#include <random>
#include <set>

#include "tests/catch.h"

namespace hopstack {

TEST_CASE("the replay window agrees with a set of all counters seen") {
  std::mt19937_64 random(Catch::rngSeed());
  ReplayWindow window;
  std::set<uint64_t> seen;
  uint64_t newest = 0;
  for (int i = 0; i < 50'000; ++i) {
    const uint64_t reach = random() % 100 == 0 ? ReplayWindow::kSize * 5 / 2 : 80;
    const uint64_t counter =
        std::max(newest + random() % (2 * reach), reach + reach / 2) - reach - reach / 2;
    const bool fresh = !seen.contains(counter) && counter + ReplayWindow::kSize >= newest;
    if (window.is_fresh(counter) != fresh) FAIL("counter " << counter << " after " << newest);
    if (!fresh) continue;
    window.mark(counter);
    seen.insert(counter);
    newest = std::max(newest, counter);
  }
  CHECK(newest > 10 * ReplayWindow::kSize);
}

}  // namespace hopstack
