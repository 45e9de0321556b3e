#include "tests/catch.h"
#include "tests/controlplane/mesh/routing/cluster/cluster_mesh.h"
#include "tools/lab/rig/ground_truth.h"

namespace hopstack {
namespace {

using enum Event::Kind;

std::map<std::string, std::string> heads_in(ClusterMesh& mesh) {
  std::map<std::string, std::string> heads;
  for (const RigNode& node : mesh.network().rig().nodes) {
    if (mesh.network().simulated(mesh.index(node.name)) != nullptr)
      heads[node.name] = mesh.head_of(node.name);
  }
  return heads;
}

void check_clusters(ClusterMesh& mesh) {
  for (const auto& [name, head] : heads_in(mesh)) {
    CAPTURE(name, head);
    if (mesh.node(name).links().degree() == 0) continue;
    REQUIRE(mesh.head_of(head) == head);
    if (name != head) CHECK(mesh.link_state(name, head) == "up");
    for (const Neighbour& neighbour : mesh.node(name).links().neighbours()) {
      const std::string other = mesh.name_of(neighbour.id.address());
      CHECK_FALSE((name == head && mesh.head_of(other) == other));
    }
  }
}

}  // namespace

TEST_CASE("the lowest address heads its neighbours") {
  ClusterMesh mesh("links: [{segment: [a, b, c, d, e]}]");
  const std::string lowest = std::ranges::min(
      Names{"a", "b", "c", "d", "e"}, {}, [&](const auto& name) { return mesh.node(name).id(); });
  for (const auto& [name, head] : heads_in(mesh)) CHECK(head == lowest);
  CHECK(mesh.view(lowest).members.size() == 4);
}

TEST_CASE("each member is its head's neighbour and no two heads are, however nodes move") {
  ClusterMesh mesh(
      "generate: {shape: unit-disk, nodes: 60}\nmovement: {speed: 0.2}\nflows: [{from: 0, to: 1, "
      "stop: 10s}]");
  check_clusters(mesh);
  mesh.play();
  REQUIRE(settle(mesh.network(), 20s));
  check_clusters(mesh);
}

TEST_CASE("the death of a head changes only its own cluster") {
  ClusterMesh mesh("generate: {shape: unit-disk, nodes: 60}");
  const auto before = heads_in(mesh);
  const std::string dead = before.at("0");
  mesh.apply(kKill, {dead});
  REQUIRE(settle(mesh.network(), 20s));
  check_clusters(mesh);
  for (const auto& [name, head] : heads_in(mesh))
    CHECK((head == before.at(name)) == (before.at(name) != dead));
}

TEST_CASE("a newcomer never challenges a head, however low its address") {
  Mesh order("links: [[a, b], [b, c], [c, a]]");
  const std::string lowest = std::ranges::min(Names{"a", "b", "c"}, {}, [&](const auto& name) {
    return order.network().address(order.index(name));
  });
  ClusterMesh mesh(fmt::format(
      "nodes: [a, b, c, {{name: {}, started: false}}]\nlinks: [[a, b], [b, c], [c, a]]", lowest));
  const std::string head = heads_in(mesh).begin()->second;
  mesh.apply(kStart, {lowest});
  REQUIRE(settle(mesh.network(), 5s));
  CHECK(mesh.head_of(lowest) == head);
}

TEST_CASE("of two heads that stay neighbours the higher yields, and flushes its tables") {
  ClusterMesh mesh("links: [[a, b], [b, c], [c, d]]");
  const auto before = heads_in(mesh);
  Names heads;
  for (const auto& [name, head] : before) {
    if (name == head) heads.push_back(name);
  }
  REQUIRE(heads.size() == 2);
  std::ranges::sort(heads, {}, [&](const auto& name) { return mesh.node(name).id(); });
  ClusterMesh joined(fmt::format("links: [[a, b], [b, c], [c, d], [{}, {}]]", heads[0], heads[1]),
                     {heads});
  REQUIRE(heads_in(joined) == before);
  for (const std::string end : {"a", "d"}) joined.path(heads[1], end);
  REQUIRE_FALSE(joined.view(heads[1]).cached_routes.empty());

  joined.network().run_for(3s);
  REQUIRE_FALSE(joined.table(heads[1]).empty());
  joined.apply(kMend, heads);
  joined.network().run_for(500ms);
  CHECK(heads_in(joined) == before);
  REQUIRE(joined.run_until([&] { return joined.head_of(heads[1]) == heads[0]; }, 1s));
  CHECK(joined.table(heads[1]).empty());
  CHECK(joined.view(heads[1]).cached_routes.empty());
  CHECK(joined.view(heads[1]).members.empty());
}

TEST_CASE("a node that is pinned as a member says so when it finds no head") {
  ClusterMesh mesh("links: [[a, b]]\nconfig: {routing: {cluster: {role: member}}}");
  CHECK_THAT(mesh.warnings("a"), Catch::Contains("no neighbour is a cluster head"));
  CHECK(mesh.path("a", "b") == Names{"a", "b"});
}

TEST_CASE("clusters stand when all links are long") {
  const std::string links = GENERATE("delay: 10ms", "delay: 50ms", "delay: 300ms", "rate: 64kbit");
  CAPTURE(links);
  ClusterMesh mesh("generate: {shape: grid, nodes: 16}\nlink_defaults: {" + links + "}");
  mesh.network().run_for(120s);
  REQUIRE(mesh.link("0", "1")->cost() >= 2 * kHopCost);
  check_clusters(mesh);
}

TEST_CASE("a link that is far longer than the others is left out of its cluster") {
  const auto [usual, longer] = GENERATE(std::pair("1ms", "30ms"), std::pair("20ms", "200ms"));
  ClusterMesh mesh(
      fmt::format("links: [{{between: [a, b], delay: {}}}, [a, c], [c, b]]\n"
                  "link_defaults: {{delay: {}}}",
                  longer, usual));
  mesh.network().run_for(120s);
  CHECK(mesh.head_of("a") != "b");
  CHECK(mesh.head_of("b") != "a");
  CHECK(mesh.path("a", "b") == Names{"a", "c", "b"});
}

TEST_CASE("a member leaves a route to its head sooner than skip clusters over a bad link") {
  ClusterMesh mesh(R"(
nodes:
  - {name: s, config: {routing: {cluster: {role: member, head: A}}}}
  - {name: d, config: {routing: {cluster: {role: member, head: C}}}}
  - A
  - B
  - C
links: [[s, A], [A, B], [B, C], [C, d], {between: [s, d], cost: 50}]
config: {routing: {cluster: {role: head}}})");
  CHECK(mesh.path("s", "d") == Names{"s", "A", "B", "C", "d"});
  CHECK(mesh.path("d", "s") == Names{"d", "C", "B", "A", "s"});
}

TEST_CASE("a discovery takes under half of flooding's transmissions in a dense mesh", "[large]") {
  ClusterMesh mesh("generate: {shape: unit-disk, nodes: 300, degree: 30}");
  const auto pairs = mesh.network().ground_truth().draw_pairs(50, mesh.network().random());
  for (const auto& delivery : send_between(mesh.network(), pairs)) CHECK(delivery);
  uint64_t requests = 0;
  for (const RigNode& node : mesh.network().rig().nodes) requests += mesh.sent(node.name, "c_rreq");
  CHECK(requests < 50 * 299 / 2);
}

}  // namespace hopstack
