#include "controlplane/mesh/routing/hybrid/hybrid.h"

#include <fmt/format.h>

#include "tests/catch.h"
#include "tests/mesh.h"

namespace hopstack {
namespace {

using enum Event::Kind;

class HybridMesh : public Mesh {
 public:
  explicit HybridMesh(std::string_view yaml) : Mesh(yaml, "hybrid") { start(); }

  hybrid::View view(const std::string& name) {
    return hybrid::view_of(node(name).protocol(), network().now()).value_or(hybrid::View());
  }

  std::string leader(const std::string& name) {
    const std::optional<NodeId> id = view(name).topology_node;
    return id ? name_of(id->address()) : "";
  }

  uint64_t total(const std::string& kind) {
    uint64_t sum = 0;
    for (const RigNode& each : network().rig().nodes) {
      if (network().simulated(index(each.name)) != nullptr) sum += sent(each.name, kind);
    }
    return sum;
  }

  void set_signal(const Names& names, bool works) {
    Event event{.kind = works ? kMend : kCut, .signalling = true};
    for (const std::string& name : names) event.nodes.push_back(index(name));
    network().apply(event);
  }

  bool all_know(size_t links, Duration limit = 20s) {
    return run_until(
        [&] {
          return std::ranges::all_of(network().rig().nodes, [&](const RigNode& each) {
            return network().simulated(index(each.name)) == nullptr ||
                   view(each.name).links.size() == 2 * links;
          });
        },
        limit);
  }
};

// A ring of eight, in which node 2 has the highest priority and node 5 the next.
std::string ring_with(std::string_view on_channel, std::string_view more = "") {
  return fmt::format(R"(generate: {{shape: ring, nodes: 8}}
nodes:
  - {{name: 2, config: {{routing: {{hybrid: {{priority: 200}}}}}}}}
  - {{name: 5, config: {{routing: {{hybrid: {{priority: 150}}}}}}}}
links: [{{segment: {}, signalling: true, delay: 100ms}}]
{})",
                     on_channel, more);
}

}  // namespace

TEST_CASE("the highest priority among the nodes with signalling is elected") {
  HybridMesh mesh(ring_with("[0, 4, 5]"));
  REQUIRE(mesh.run_until([&] { return mesh.leader("2") == "5" && mesh.leader("0") == "5"; }, 10s));
  CHECK(mesh.all_know(8));
  CHECK(mesh.view("0").channel == "signalling");
  CHECK(mesh.view("2").channel == "data");
  CHECK(mesh.view("2").relays.size() >= 1);
}

TEST_CASE("while signalling works, no NT or TC crosses a data link, and no data the channel") {
  HybridMesh mesh(ring_with("'*'"));
  mesh.network().run_for(10s);
  const uint64_t relayed = mesh.total("nt_relayed") + mesh.total("tc_relayed");
  const uint64_t uploads = mesh.total("nt_signalled");
  mesh.apply(kCut, {"6", "7"});
  CHECK(mesh.all_know(7, 1s));
  CHECK(mesh.total("nt_signalled") == uploads + 2);
  CHECK(mesh.path("6", "7").size() == 8);
  CHECK(mesh.total("nt_relayed") + mesh.total("tc_relayed") == relayed);
}

TEST_CASE("a quiet mesh sends no NT, and one TC a round") {
  HybridMesh mesh(ring_with("'*'"));
  mesh.network().run_for(10s);
  const uint64_t uploads = mesh.total("nt_signalled");
  const uint64_t rounds = mesh.total("tc_signalled");
  mesh.network().run_for(60s);
  CHECK(mesh.total("nt_signalled") == uploads);
  CHECK(mesh.total("tc_signalled") - rounds == 30);
  CHECK(mesh.view("0").hello_interval == 6s);
}

TEST_CASE("nodes that lose their signalling use relays, to any depth, and come back") {
  HybridMesh mesh(ring_with("'*'", "flows: [{from: 0, to: 6, stop: 15s}]"));
  mesh.network().run_for(5s);
  const Names deaf{"0", "4", "5", "6", "7"};
  mesh.set_signal(deaf, false);
  CHECK(mesh.play().lost == 0);
  for (const std::string& name : deaf) CHECK(mesh.view(name).channel == "data");
  CHECK(mesh.leader("6") == "2");
  mesh.apply(kCut, {"6", "7"});
  CHECK(mesh.all_know(7, 5s));

  mesh.set_signal(deaf, true);
  mesh.network().run_for(5s);
  for (const std::string& name : deaf) CHECK(mesh.view(name).channel == "signalling");
}

TEST_CASE("another node takes over from one that dies or loses its signalling, and data flows on") {
  const bool dies = GENERATE(true, false);
  const std::string on_channel = GENERATE("'*'", "[2, 5, 6]");
  CAPTURE(dies, on_channel);
  HybridMesh mesh(ring_with(on_channel, "flows: [{from: 7, to: 4, stop: 20s}]"));
  mesh.network().run_for(5s);
  REQUIRE(mesh.leader("7") == "2");
  dies ? mesh.apply(kKill, {"2"}) : mesh.set_signal({"2"}, false);
  CHECK(mesh.play().lost == 0);
  for (const char* name : {"0", "3", "5", "7"}) CHECK(mesh.leader(name) == "5");
  CHECK(mesh.all_know(dies ? 6 : 8));
}

TEST_CASE("in an idle mesh, a deputy takes over from a dead topology node within a second") {
  HybridMesh mesh("generate: {shape: ring, nodes: 6}");
  mesh.network().run_for(20s + GENERATE(0ms, 150ms, 300ms));
  const std::string dead = mesh.leader("0");
  const std::string witness = std::to_string((std::stoi(dead) + 3) % 6);
  mesh.apply(kKill, {dead});
  CHECK(mesh.run_until(
      [&] { return mesh.leader(witness) != dead && !mesh.leader(witness).empty(); }, 1s));
  CHECK(mesh.all_know(4, 1s));

  mesh.apply(kStart, {dead});
  CHECK(mesh.all_know(6, 2s));
}

TEST_CASE("a deputy takes over within a second on a signalling channel too, and the rest follow") {
  const std::string on_channel = GENERATE("'*'", "[1, 2, 5, 6]");
  HybridMesh mesh(ring_with(on_channel));
  mesh.network().run_for(20s + GENERATE(range(0, 8)) * 270ms);
  CAPTURE(on_channel);
  mesh.apply(kKill, {"2"});
  CHECK(mesh.run_until([&] { return mesh.leader("1") == "1" || mesh.leader("3") == "3"; }, 1s));
  CHECK(mesh.run_until([&] { return mesh.leader("1") == "5" && mesh.leader("6") == "5"; }, 1s));
  CHECK(mesh.all_know(6, 4s));
}

TEST_CASE("a topology node on the channel stays when its links to the deputy are cut") {
  HybridMesh mesh(ring_with("'*'"));
  mesh.network().run_for(20s);
  const bool silent = GENERATE(true, false);
  for (const char* beside : {"1", "3"}) mesh.apply(kCut, {"2", beside}, silent);
  CHECK_FALSE(mesh.run_until(
      [&] { return mesh.leader("1") != "2" || mesh.leader("3") != "2" || mesh.leader("6") != "2"; },
      10s));
}

TEST_CASE("a topology node stays when only a link to it is cut") {
  HybridMesh mesh("generate: {shape: ring, nodes: 6}");
  mesh.network().run_for(20s);
  const std::string leader = mesh.leader("0");
  const std::string beside = std::to_string((std::stoi(leader) + GENERATE(1, 5)) % 6);
  mesh.apply(kCut, {leader, beside}, GENERATE(true, false));
  CHECK_FALSE(mesh.run_until(
      [&] { return !mesh.leader(beside).empty() && mesh.leader(beside) != leader; }, 15s));
  CHECK(mesh.all_know(5, 0s));
}

TEST_CASE("a standby relay carries the change that a silent relay has lost") {
  HybridMesh mesh(
      R"(nodes: [{name: top, config: {routing: {hybrid: {priority: 200}}}}, a, b, c, d, low, leaf]
links: [[top, a], [top, b], [a, c], [b, d], [c, low], [d, low], [low, leaf]])");
  mesh.network().run_for(20s);
  const std::vector<NodeId> relays = mesh.view("low").relays;
  REQUIRE(relays.size() == 2);
  mesh.apply(kCut, {"low", mesh.name_of(relays[0].address())}, true);
  mesh.apply(kCut, {"low", "leaf"});
  const auto is_known_at_the_top = [&] {
    return std::ranges::none_of(mesh.view("top").links, [&](const auto& link) {
      return mesh.name_of(link.to.address()) == "leaf";
    });
  };
  CHECK(mesh.run_until(is_known_at_the_top, 300ms));
}

TEST_CASE("each part of a split mesh has its topology node, and one is left when they meet") {
  HybridMesh mesh(ring_with("'*'"));
  mesh.apply(kPartition, {"4", "5", "6"});
  REQUIRE(settle(mesh.network(), 20s));
  CHECK(mesh.leader("4") == "5");
  CHECK(mesh.leader("0") == "2");
  CHECK(mesh.run_until([&] { return mesh.view("4").nodes.size() == 3; }, 10s));
  mesh.apply(kHeal, {});
  CHECK(mesh.all_know(8));
  CHECK(mesh.leader("4") == "2");
}

TEST_CASE("a lost update is noticed, and only it is sent again") {
  HybridMesh mesh(ring_with("'*'"));
  mesh.network().run_for(10s);
  const uint64_t snapshots = mesh.total("snapshot_signalled");
  mesh.set_signal({"0"}, false);
  mesh.apply(kCut, {"6", "7"});
  mesh.network().run_for(500ms);
  REQUIRE(mesh.view("0").links.size() == 16);
  REQUIRE(mesh.view("1").links.size() == 14);
  mesh.set_signal({"0"}, true);
  CHECK(mesh.all_know(7, 3s));
  CHECK(mesh.total("snapshot_signalled") == snapshots);
}

TEST_CASE("a node asks again if its first request for a lost update is lost too") {
  HybridMesh mesh(
      "links: [[top, a], [a, b], [b, top], [a, far]]\nnodes: [{name: top, config: {routing: "
      "{hybrid: {priority: 200}}}}, a, b, far]");
  mesh.network().run_for(10s);
  mesh.apply(kCut, {"a", "far"}, true);
  mesh.apply(kCut, {"b", "top"});
  mesh.network().run_for(150ms);
  mesh.apply(kMend, {"a", "far"});
  const auto asked = [&, before = mesh.sent("far", "resync_relayed")] {
    return mesh.sent("far", "resync_relayed") - before;
  };
  for (int step = 0; step < 5000 && asked() == 0; ++step) mesh.network().run_for(1ms);
  mesh.apply(kCut, {"a", "far"}, true);
  mesh.network().run_for(100ms);
  mesh.apply(kMend, {"a", "far"});
  REQUIRE(mesh.view("far").links.size() == 8);
  CHECK(mesh.all_know(3, 1500ms));
}

TEST_CASE("a relay merges the tables of the nodes behind it") {
  HybridMesh mesh(R"(nodes: [{name: top, config: {routing: {hybrid: {priority: 200}}}}, relay, a, b]
links: [[top, relay], [relay, a], [relay, b], [a, b]])");
  const uint64_t before = mesh.sent("relay", "nt_relayed");
  for (int flap = 0; flap < 10; ++flap) {
    mesh.apply(flap % 2 == 0 ? kCut : kMend, {"a", "b"});
    mesh.network().run_for(2s);
  }
  CHECK(mesh.sent("relay", "nt_relayed") - before < 20);
  CHECK(mesh.view("relay").relays_for.size() == 2);
}

TEST_CASE("a topology that is larger than any message reaches a newcomer", "[large]") {
  HybridMesh mesh("generate: {shape: unit-disk, nodes: 150}\nnodes: [{name: 7, started: false}]");
  mesh.apply(kStart, {"7"});
  CHECK(mesh.all_know(mesh.network().rig().links.size(), 3s));
  CHECK(mesh.total("snapshot_relayed") >= 3);
}

TEST_CASE("with positions, a flow leaves a link before it breaks") {
  HybridMesh mesh(R"(range: 1.1
nodes:
  - {name: a, position: [0, 0]}
  - {name: b, position: [1, 0]}
  - {name: rover, position: [0.5, 0.5]}
flows: [{from: a, to: rover, every: 20ms}]
events: [{at: 1s, move: rover, to: [1.5, 0.5], speed: 0.1}]
duration: 12s)");
  CHECK(mesh.play().lost == 0);
  CHECK(mesh.path("a", "rover") == Names{"a", "b", "rover"});
}

}  // namespace hopstack
