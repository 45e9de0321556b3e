// What every routing protocol has to do.

#include "tests/catch.h"
#include "tests/mesh.h"

namespace hopstack {
namespace {

using enum Event::Kind;

std::string each_protocol() { return GENERATE(from_range(protocols_under_test())); }

size_t undelivered(Mesh& mesh, size_t pairs) {
  const auto drawn = mesh.network().ground_truth().draw_pairs(pairs, mesh.network().random());
  return std::ranges::count(send_between(mesh.network(), drawn), false,
                            &std::optional<Delivery>::has_value);
}

}  // namespace

TEST_CASE("the first packet between any two nodes arrives, on any shape") {
  const std::string protocol = each_protocol();
  const std::string shape =
      GENERATE("line", "ring", "grid", "tree", "power-law", "unit-disk", "erdos-renyi");
  CAPTURE(protocol, shape);
  Mesh mesh(fmt::format("generate: {{shape: {}, nodes: 64}}", shape), protocol);
  CHECK(undelivered(mesh.start(), 150) == 0);
}

TEST_CASE("a trace names the nodes that packets cross") {
  Mesh mesh("generate: {shape: grid, nodes: 25}", each_protocol());
  const Names path = mesh.start().path("0", "24");
  Names traced{"0"};
  bool arrived = false;
  mesh.network().drive(0, [&](Node& node) {
    node.trace(mesh.network().now(), mesh.network().address(24), [&](const TraceResult& result) {
      for (const TraceResult::Hop& hop : result.hops) traced.push_back(hop.name);
      arrived = result.arrived;
    });
  });
  CHECK(mesh.run_until([&] { return arrived; }, 2s));
  CHECK(traced == path);
}

TEST_CASE("a peer that dies in mid-flow becomes unreachable") {
  Mesh mesh("generate: {shape: line, nodes: 5}", each_protocol());
  REQUIRE(mesh.start().path("0", "4").size() == 5);
  mesh.apply(kKill, {"4"});
  CHECK(mesh.run_until([&] { return !mesh.send("0", mesh.packet("0", "4"), "0", 100ms).empty(); },
                       15s));
}

TEST_CASE("a path of 200 hops works", "[large]") {
  Mesh mesh("generate: {shape: line, nodes: 201}", each_protocol());
  CHECK(mesh.start().path("0", "200").size() >= 201);
}

TEST_CASE("packets that wait for a route arrive in order") {
  Mesh mesh("generate: {shape: line, nodes: 5}", each_protocol());
  mesh.start();
  std::vector<Bytes> packets;
  for (int i = 0; i < 20; ++i) {
    packets.push_back(mesh.packet("0", "4"));
    if (i < 19) mesh.network().send_packet(0, packets.back());
  }
  CHECK(mesh.send("0", packets.back(), "4") == packets);
}

TEST_CASE("a search for a route that is lost on its way is repeated") {
  Mesh mesh("generate: {shape: line, nodes: 7}", each_protocol());
  mesh.start().apply(kCut, {"3", "4"}, true);
  REQUIRE(mesh.send("0", mesh.packet("0", "6"), "6", 50ms).empty());
  mesh.apply(kMend, {"3", "4"});
  CHECK(mesh.send("0", mesh.packet("0", "6"), "6", 2s).size() == 2);
}

TEST_CASE("an absent destination gets an ICMP error") {
  Mesh mesh("generate: {shape: grid, nodes: 9}", each_protocol());
  mesh.start();
  const auto errors =
      mesh.send("0", make_packet(mesh.network().address(0), Address(42), {}), "0", 3s);
  REQUIRE(errors.size() == 1);
  CHECK(errors[0][40] == 1);
  CHECK(mesh.drops("0", Drop::kNoRoute) == 1);
}

TEST_CASE("a flow heals in 100 ms after a pulled cable and 700 ms after a silent cut") {
  const std::string protocol = each_protocol();
  const bool silent = GENERATE(false, true);
  const int cut = GENERATE(range(0, 6));
  CAPTURE(protocol, silent, cut);
  Mesh mesh(fmt::format(R"(generate: {{shape: ring, nodes: 6}}
flows: [{{from: 0, to: 3, every: 10ms}}]
events: [{{at: 2s, cut: [{}, {}], silent: {}}}])",
                        cut, (cut + 1) % 6, silent),
            protocol);
  CHECK(mesh.start().play().longest_gap <= (silent ? 700ms : 100ms));
}

TEST_CASE("a costly, lossy or slow link loses to a longer, good way") {
  const std::string protocol = each_protocol();
  const std::string flaw =
      GENERATE("cost: 5", "loss: 0.33", "loss: [0.33, 0]", "loss: [0, 0.33]", "delay: 40ms");
  CAPTURE(protocol, flaw);
  Mesh mesh(fmt::format("links: [{{between: [a, d], {}}}, [a, b], [b, c], [c, d]]\n"
                        "flows: [{{from: a, to: d, stop: 10s}}]",
                        flaw),
            protocol);
  mesh.start().play();
  CHECK(mesh.path("a", "d") == Names{"a", "b", "c", "d"});
}

TEST_CASE("a flow goes back to the short way when that is mended") {
  Mesh mesh(R"(generate: {shape: ring, nodes: 6}
flows: [{from: 0, to: 1}]
events: [{at: 1s, cut: [0, 1]}, {at: 3s, mend: [0, 1]}])",
            each_protocol());
  mesh.start().play();
  CHECK(mesh.path("0", "1") == Names{"0", "1"});
}

TEST_CASE("stale labels after a restart deliver nothing to the wrong host") {
  Mesh mesh("links: [[a, hub], [b, hub], [c, hub]]", each_protocol());
  REQUIRE(mesh.start().path("a", "b").size() == 3);
  // The hub meets its neighbours in another order, and so labels them anew.
  mesh.apply(kKill, {"hub"});
  mesh.apply(kCut, {"b", "hub"}, true);
  mesh.apply(kStart, {"hub"});
  mesh.network().run_for(50ms);
  mesh.apply(kMend, {"b", "hub"});
  for (int i = 0; i < 100; ++i) REQUIRE(mesh.send("a", mesh.packet("a", "b"), "c", 20ms).empty());
  CHECK(mesh.path("a", "b") == Names{"a", "hub", "b"});
}

TEST_CASE("a cloned identity is reported by name, and all others keep routing") {
  const std::string protocol = each_protocol();
  const NodeIndex clone = GENERATE(2, 3, 6);
  CAPTURE(protocol, clone);
  Mesh mesh("generate: {shape: line, nodes: 8}", protocol);
  mesh.network().identity(clone) = mesh.network().identity(1);
  mesh.start().run_until(
      [&] { return !mesh.warnings("1").empty() && !mesh.warnings(std::to_string(clone)).empty(); });
  CHECK_THAT(mesh.warnings("1"),
             Catch::Contains(fmt::format("\"{}\" has the same identity as \"1\"", clone)));
  CHECK_THAT(mesh.warnings(std::to_string(clone)), Catch::Contains("\"1\" has the same identity"));
  CHECK(mesh.path("0", "7").size() == 8);
  CHECK(mesh.path("5", "4").size() == 2);

  for (int second = 0; second < 150; ++second, mesh.network().run_for(1s))
    REQUIRE(!mesh.warnings("1").empty());
  mesh.network().stop(clone, true);
  CHECK(mesh.run_until([&] { return mesh.warnings("1").empty(); }, 35s));
}

TEST_CASE("heavy loss does not breed ever more control traffic") {
  Mesh mesh("generate: {shape: grid, nodes: 25}\nlink_defaults: {loss: 0.4}", each_protocol());
  mesh.network().start_all();
  const auto& frames = mesh.capture();
  mesh.network().run_for(60s);
  const size_t first_minute = frames.size();
  mesh.network().run_for(60s);
  CHECK(frames.size() - first_minute < first_minute);
  CHECK((frames.size() - first_minute) / 60 / 25 < 30);
}

TEST_CASE("a flow follows a node that moves") {
  Mesh mesh(R"(range: 1.1
nodes:
  - {name: a, position: [0, 0]}
  - {name: b, position: [1, 0]}
  - {name: c, position: [2, 0]}
  - {name: d, position: [3, 0]}
  - {name: rover, position: [0, 0.6]}
flows: [{from: a, to: rover}]
events: [{at: 1s, move: rover, to: [3.4, 0.6], speed: 0.1}]
duration: 45s)",
            each_protocol());
  REQUIRE(mesh.start().path("a", "rover").size() == 2);
  CHECK(mesh.play().longest_gap < 1s);
  CHECK(mesh.path("a", "rover") == Names{"a", "b", "c", "d", "rover"});
}

}  // namespace hopstack
