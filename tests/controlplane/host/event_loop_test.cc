#include "controlplane/host/linux/event_loop.h"

#include <fcntl.h>

#include "proto/base/descriptor.h"
#include "tests/catch.h"

namespace hopstack {

TEST_CASE("a watch is called for as long as there is something to read, and it is kept") {
  std::array<int, 2> ends{};
  REQUIRE(pipe(ends.data()) == 0);
  const Descriptor reading(ends[0]);
  const Descriptor writing(ends[1]);
  REQUIRE(write(writing.get(), "abcd", 4) == 4);

  EventLoop loop;
  std::string taken;
  EventLoop::Watch watch = loop.on_readable(reading.get(), [&] {
    REQUIRE(::read(reading.get(), &taken.append(" ").back(), 1) == 1);
    if (taken.size() < 3) return;
    watch = {};
    loop.after(5ms, [&] { loop.stop(); });
  });
  loop.run();
  CHECK(taken == "abc");
}

TEST_CASE("an alarm rings once, at the earliest of its times, and not after it has gone") {
  EventLoop loop;
  int rings = 0;
  Alarm alarm(loop, [&] { ++rings; });
  const Time now = std::chrono::steady_clock::now();
  for (const Duration delay : {Duration(1h), Duration(-1s), Duration(-2s), Duration(1min)})
    alarm.ring_by(now + delay);
  Alarm(loop, [&] { rings += 10; }).ring_now();
  loop.run_until(now + 5ms);
  CHECK((rings == 1 && !alarm.is_set()));
}

}  // namespace hopstack
