#include "controlplane/host/line/liveness.h"

#include <random>

#include "tests/catch.h"

namespace hopstack {
namespace {

struct ProbedLine {
  // Returns how often it has ceased to be steady, or become so.
  int run(Duration span, const std::function<bool()>& answers) {
    int changes = 0;
    for (const Time end = now + span; now < end; now += 500ms) {
      const bool was_steady = liveness.is_steady();
      if (answers()) liveness.on_answer(now);
      liveness.on_probe(now);
      changes += liveness.is_steady() != was_steady ? 1 : 0;
    }
    return changes;
  }
  int run(Duration span, bool answers) {
    return run(span, [=] { return answers; });
  }

  Liveness liveness;
  Time now;
};

TEST_CASE("a line works with its first answer, and is left and taken back in time") {
  ProbedLine line;
  CHECK((line.run(500ms, true) == 0 && line.liveness.works()));
  CHECK((line.run(2500ms, false) == 0 && line.liveness.has_failed()));
  CHECK(line.run(2500ms, false) == 1);
  CHECK((line.run(3500ms, true) == 0 && line.liveness.works()));
  CHECK(line.run(6500ms, true) == 1);
}

TEST_CASE("at a start, only a line that had failed is left after one probe") {
  const bool had_failed = GENERATE(false, true);
  ProbedLine line{Liveness(had_failed)};
  CHECK((line.run(500ms, false) == 0 && line.liveness.is_suspect() == had_failed));
  SECTION("it does not answer") {
    line.run(500ms, false);
    CHECK((line.liveness.is_steady() == !had_failed && line.liveness.has_failed() == had_failed));
  }
  SECTION("it answers, and may then stall as any other") {
    CHECK((line.run(500ms, true) == 0 && !line.liveness.is_suspect()));
    CHECK(line.run(3s, false) == 0);
  }
}

TEST_CASE("neither loss nor flapping moves a home back and forth") {
  ProbedLine line;
  std::mt19937 random(GENERATE(1, 2, 3));
  CHECK(line.run(1h, [&] { return random() % 100 >= 20; }) == 0);
  int changes = 0;
  for (int round = 0; round < 100; ++round)
    changes += line.run(5s + random() % 5 * 1s, false) + line.run(1s + random() % 8 * 1s, true);
  CHECK(changes == 1);
}

}  // namespace
}  // namespace hopstack
