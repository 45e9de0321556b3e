#include <fmt/format.h>

#include "tests/catch.h"
#include "tests/load.h"

namespace hopstack {
namespace {

// The way by b and c is the better one.
constexpr std::string_view kTwoWays =
    "links: [[a, b], [b, c], [c, d], [a, e], [e, f], [f, g], [g, d]]\n";

// As in "drop: {}, share: 33%".
void make_faulty(Mesh& mesh, const std::string& node, std::string_view fault) {
  apply_event(mesh, fmt::format(fmt::runtime(fault), node));
}

bool is_avoidable(Mesh& mesh, const Names& path, const std::string& node) {
  const Rig& rig = mesh.network().rig();
  const GroundTruth rest(rig, [&](size_t link) {
    const auto [one, other] = rig.links[link].pair();
    return one != mesh.index(node) && other != mesh.index(node);
  });
  return rest.connects({mesh.index(path.front()), mesh.index(path.back())});
}

// The ends of a path and a node on it that they can do without, as a twin of the mesh finds them.
Names draw_ends_and_culprit(const Rig& rig, uint64_t seed) {
  Mesh twin(rig, seed);
  Network& network = twin.start().network();
  while (true) {
    const auto [from, to] = network.ground_truth().draw_pairs(1, network.random())[0];
    const Names path = twin.path(rig.nodes[from].name, rig.nodes[to].name);
    if (path.size() < 3) continue;
    const std::string& node = path[1 + network.random()() % (path.size() - 2)];
    if (is_avoidable(twin, path, node)) return {path.front(), path.back(), node};
  }
}

void check_that_traffic_leaves(const std::string& protocol, uint64_t seed) {
  const std::string shape = std::array{"grid", "unit-disk, degree: 7", "erdos-renyi, degree: 3",
                                       "power-law", "ring"}[seed % 5];
  const std::string_view fault = std::array{"drop: {}", "drop: {}, share: 33%", "garble: {}",
                                            "drop: {}, above: 600"}[seed % 4];
  const bool is_there_first = seed % 3 == 0;
  const Rig rig =
      rig_from(fmt::format("generate: {{shape: {}, nodes: 25, seed: {}}}", shape, seed), protocol);
  const Names roles = draw_ends_and_culprit(rig, seed);
  CAPTURE(protocol, seed, shape, fault, is_there_first, roles);

  Mesh mesh(rig, seed);
  Load load(mesh.start());
  const Load::Ping& ping = load.ping(roles[0], roles[1], 100ms, 1000);
  if (!is_there_first) load.run_for(2s + 37ms * (seed % 16));
  make_faulty(mesh, roles[2], fault);
  load.run_for(3s).run_for(5s);
  CHECK(ping.round_trips.size() + 1 >= ping.sent);
}

}  // namespace

TEST_CASE("traffic leaves a node that drops within three seconds") {
  for (const char* protocol : {"ssr", "hybrid"}) {
    for (uint64_t seed = 1; seed <= 12; ++seed) check_that_traffic_leaves(protocol, seed);
  }
}

TEST_CASE("traffic leaves a node that drops, in many meshes", "[.][long-delivery]") {
  for (const std::string& protocol : protocols_under_test()) {
    for (uint64_t seed = 1; seed <= 300 && protocol != "cluster"; ++seed)
      check_that_traffic_leaves(protocol, seed);
  }
}

TEST_CASE("the links in doubt are named, and a path that has recovered is used again") {
  const std::string protocol = GENERATE("ssr", "hybrid", "tunnel-vector");
  CAPTURE(protocol);
  Mesh mesh(kTwoWays, protocol);
  {
    Load load(mesh.start());
    const Load::Ping& ping = load.ping("a", "d");
    load.run_for(2s);
    make_faulty(mesh, "c", "garble: {}");
    load.run_for(5s).run_for(60s);
    CHECK(ping.round_trips.size() + 1 >= ping.sent);
    CHECK(mesh.warnings("a") == R"(data for "d" takes another path, since the best one loses it; )"
                                R"(the links in doubt are "a" to "b", "b" to "c", "c" to "d")");
    make_faulty(mesh, "c", "garble: {}, share: 0");
    load.run_for(25s);
    CHECK(ping.round_trips.size() + 1 >= ping.sent);
  }
  CHECK(mesh.warnings("a").empty());
  CHECK(mesh.path("a", "d") == Names{"a", "b", "c", "d"});
}

TEST_CASE("neither loss nor jitter on the links, nor a sparse flow, hides a node that drops") {
  const std::string protocol = GENERATE("ssr", "hybrid");
  const auto [links, fault, every] = GENERATE(table<std::string, std::string, Duration>(
      {{"[c, d]]\nlink_defaults: {loss: 5%}", "drop: {}", 100ms},
       {"[c, d]]\nlink_defaults: {loss: 10%}", "drop: {}", 100ms},
       {"{between: [c, d], loss: 15%}]", "drop: {}", 100ms},
       {"[c, d]]\nlink_defaults: {jitter: 20ms}", "drop: {}, share: 33%", 100ms},
       {"[c, d]]\nlink_defaults: {rate: 256kbit}", "drop: {}, share: 33%", 100ms},
       {"[c, d]]", "drop: {}", 8s}}));
  const uint64_t seed = GENERATE(1, 2, 3);
  CAPTURE(protocol, links, fault, seed);
  Mesh mesh(rig_from("links: [[a, b], [b, z], [a, c], [d, z], " + links, protocol), seed);
  Load load(mesh.start());
  load.ping("a", "z", every);
  load.run_for(10s);
  make_faulty(mesh, "b", fault);
  load.run_for(20s);
  const uint64_t passed_on = mesh.network().traffic(mesh.index("d")).data_frames;
  load.run_for(40 * every);
  CHECK(mesh.network().traffic(mesh.index("d")).data_frames - passed_on >= 40);
}

TEST_CASE("a download goes round a node that drops only large frames") {
  Mesh mesh(std::string(kTwoWays) + "link_defaults: {rate: 20mbit}", GENERATE("ssr", "hybrid"));
  Load load(mesh.start());
  const Load::Tcp& download = load.tcp("a", "d");
  load.ping("a", "d", 10ms);
  load.run_for(5s);
  make_faulty(mesh, "b", "drop: {}, above: 1000");
  load.run_for(3s).run_for(3s);
  CHECK(download.mbits > 15);
}

TEST_CASE("where there is no way round a node that drops, the operator is told") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const bool is_there_first = GENERATE(false, true);
  CAPTURE(protocol, is_there_first);
  Mesh mesh("links: [[a, b], [b, c]]", protocol);
  Load load(mesh.start());
  load.ping("a", "c", 1s);
  if (!is_there_first) load.run_for(3s);
  make_faulty(mesh, "b", "drop: {}");
  load.run_for(18s);
  CHECK_THAT(mesh.warnings("a"),
             Catch::Contains(is_there_first ? "a node on the way drops" : "is lost on its way"));
}

TEST_CASE("neither congestion nor lossy links are taken for a node that drops") {
  const std::string protocol = GENERATE("ssr", "hybrid", "tunnel-vector");
  const std::string conditions =
      GENERATE("link_defaults: {rate: 2mbit}", "link_defaults: {rate: 2mbit, queue: 2s}",
               "link_defaults: {rate: 2mbit}\nport_config: {shaping: false}",
               "link_defaults: {rate: 128kbit}", "link_defaults: {rate: 2mbit, loss: 8%}",
               "link_defaults: {rate: 2mbit, delay: 300ms}",
               "link_defaults: {rate: 2mbit, stalls: {every: 2s, for: 150ms}}");
  const Duration every = GENERATE(1ms, 100ms);
  CAPTURE(protocol, conditions, in_seconds(every));
  Mesh mesh(std::string(kTwoWays) + conditions, protocol);
  Load load(mesh.start());
  load.tcp("a", "d");
  load.ping("a", "d", every, 1000);
  for (int second = 0; second < 20; ++second) {
    load.run_for(1s);
    REQUIRE_THAT(mesh.warnings("a") + mesh.warnings("d"), !Catch::Contains("in doubt"));
  }
}

TEST_CASE("a single packet brings no probes") {
  Mesh mesh(kTwoWays);
  const auto& captured = mesh.start().capture();
  REQUIRE(mesh.path("a", "d").size() == 4);
  mesh.network().run_for(10s);
  const auto is_data = [](const auto& sent) { return sent.header().kind() == FrameKind::kData; };
  CHECK(std::ranges::count_if(captured, is_data) == 3);
}

}  // namespace hopstack
