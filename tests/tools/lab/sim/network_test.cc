#include <fmt/format.h>

#include "tests/catch.h"
#include "tests/mesh.h"

namespace hopstack {

TEST_CASE("a simulated link's delay is not rounded up to whole milliseconds") {
  const auto [first, others, milliseconds] = GENERATE(table<std::string, std::string, double>({
      {"delay: 1ms", "delay: 1ms", 4},
      {"delay: 1.01ms", "delay: 1.01ms", 4.04},
      {"delay: 1.5ms", "delay: 1ms", 4.5},
      {"delay: 300us", "delay: 1ms", 3.3},
      {"rate: 1gbit", "rate: 1gbit", 4},
  }));
  CAPTURE(first, others);
  Mesh mesh(
      fmt::format("link_defaults: {{{}}}\n"
                  "links: [{{between: [a, b], {}}}, [b, c], [c, d], [d, e]]",
                  others, first));
  REQUIRE(mesh.start().path("a", "e").size() == 5);
  Network& network = mesh.network();
  network.run_until(std::chrono::ceil<std::chrono::seconds>(network.now()));
  const auto delivery = send_between(network, {{mesh.index("a"), mesh.index("e")}}).front();
  REQUIRE(delivery);
  CHECK(in_milliseconds(delivery->delay) == Approx(milliseconds).margin(0.05));
}

}  // namespace hopstack
