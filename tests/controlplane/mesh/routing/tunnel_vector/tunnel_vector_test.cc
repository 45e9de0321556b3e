#include "controlplane/mesh/routing/tunnel_vector/tunnel_vector.h"

#include <fmt/format.h>

#include "controlplane/mesh/routing/tunnel_vector/digits.h"
#include "controlplane/mesh/routing/tunnel_vector/forwarding.h"
#include "controlplane/mesh/routing/tunnel_vector/update_exchange.h"
#include "tests/catch.h"
#include "tests/transfers.h"
#include "tools/lab/rig/ground_truth.h"

namespace hopstack {
namespace {

using enum Event::Kind;
using tunnel_vector::View;

View view_at(Mesh& mesh, const std::string& name) {
  return tunnel_vector::view_of(mesh.node(name).protocol()).value_or(View());
}

// Draws identities until each node's address begins with its name, read as three octal digits.
void make_addresses_match_names(Mesh& mesh) {
  Network& network = mesh.network();
  for (NodeIndex node = 0; node < network.size(); ++node) {
    const uint64_t wanted = std::stoul(network.rig().nodes[node].name, nullptr, 8);
    for (SecretKey secret; network.address(node).bits() >> 47 != wanted;) {
      std::ranges::generate(secret, [&] { return static_cast<uint8_t>(network.random()()); });
      network.identity(node) = KeyPair::from_secret(secret);
    }
  }
}

// The labels that a frame has left, as the paper writes a stack: a list of nodes for each level.
std::string stack_of(Mesh& mesh, const FrameHeader& header, std::string at) {
  std::string stack;
  int level = 0;
  for (size_t slot = header.cursor; slot < header.label_count; ++slot) {
    const std::vector<View::Link> links = view_at(mesh, at).links;
    const auto link = std::ranges::find(links, header.labels()[slot].get(), &View::Link::label);
    REQUIRE(link != links.end());
    at = mesh.name_of(link->neighbour.address());
    stack += (stack.empty() ? "" : link->level == level ? ", " : " | ") + at;
    level = link->level;
  }
  return stack;
}

// Whether each node has a tunnel for just those digits that a node of its group has.
bool tables_are_exact(Mesh& mesh) {
  const GroundTruth truth = mesh.network().ground_truth();
  for (const std::vector<NodeIndex>& members : truth.components()) {
    for (const NodeIndex member : members) {
      const Node& node = mesh.network().simulated(member)->node();
      const View view = view_at(mesh, node.config().name);
      const tunnel_vector::Digits digits{view.digit_bits};
      std::set<NodeId> others;
      std::set<std::pair<int, int>> wanted;
      for (const NodeIndex index : members) {
        const NodeId other = mesh.network().simulated(index)->node().id();
        const int level = digits.shared(node.id(), other);
        others.insert(other);
        if (index != member) wanted.emplace(level + 1, digits.at(other, level));
      }
      std::set<std::pair<int, int>> held;
      for (const View::Vector& vector : view.vectors) {
        if (vector.is_nearest && !vector.nodes.empty()) held.emplace(vector.level, vector.digit);
        if (!std::ranges::all_of(vector.nodes, [&](NodeId id) { return others.contains(id); }))
          return false;
      }
      if (held != wanted) return false;
    }
  }
  return true;
}

uint64_t updates_in(Mesh& mesh) {
  uint64_t sum = 0;
  for (const RigNode& node : mesh.network().rig().nodes) {
    if (mesh.network().simulated(mesh.index(node.name)) != nullptr)
      sum += mesh.sent(node.name, "update");
  }
  return sum;
}

}  // namespace

TEST_CASE("the paper's example: from 164 to 605, with the stack at each step") {
  Mesh mesh(R"(config: {routing: {tunnel-vector: {rules: paper, digit_bits: 3}}}
links: [[164, 503], [503, 622], [622, "032"], ["032", 614], [614, 277], [277, 670], [670, 601],
        [601, 345], [345, 605]])",
            "tunnel-vector");
  make_addresses_match_names(mesh);
  REQUIRE(mesh.start().path("164", "605").size() == 10);

  const auto has_vector = [&](const std::string& name, int level, const Names& nodes) {
    return std::ranges::any_of(view_at(mesh, name).vectors, [&](const View::Vector& vector) {
      return vector.level == level && std::ranges::equal(vector.nodes, nodes, {}, [&](NodeId id) {
               return mesh.name_of(id.address());
             });
    });
  };
  CHECK(has_vector("164", 1, {"503", "622"}));
  CHECK(has_vector("622", 2, {"614", "670", "601"}));
  CHECK(has_vector("601", 3, {"605"}));

  const auto& captured = mesh.capture();
  const Names path = mesh.path("164", "605");
  Names steps;
  for (const auto& sent : captured) {
    if (sent.header().kind() != FrameKind::kData) continue;
    const std::string& next = path.at(steps.size() + 1);
    steps.push_back(
        fmt::format("{} > {}: {}", path[steps.size()], next, stack_of(mesh, sent.header(), next)));
  }
  CHECK(steps == Names{"164 > 503: 622", "503 > 622: ", "622 > 032: 614 | 670, 601",
                       "032 > 614: 670, 601", "614 > 277: 670 | 601", "277 > 670: 601",
                       "670 > 601: ", "601 > 345: 605", "345 > 605: "});
}

TEST_CASE("a level at which the node is itself the nearest is skipped") {
  Mesh mesh(
      "config: {routing: {tunnel-vector: {rules: paper, digit_bits: 3}}}\n"
      "links: [[601, 164], [164, 605], [605, 622]]",
      "tunnel-vector");
  make_addresses_match_names(mesh);
  CHECK(mesh.start().path("601", "605") == Names{"601", "164", "605"});
}

TEST_CASE("no stale tunnel outlasts a death, a partition or a merge, at any level", "[large]") {
  const int bits = GENERATE(1, 2, 4, 6);
  const std::string shape = GENERATE("grid", "power-law");
  CAPTURE(bits, shape);
  Mesh mesh(fmt::format("generate: {{shape: {}, nodes: 100}}\nconfig: {{routing: {{tunnel-vector: "
                        "{{digit_bits: {}}}}}}}",
                        shape, bits),
            "tunnel-vector");
  CHECK(tables_are_exact(mesh.start()));
  Event split{.kind = kPartition, .nodes = std::vector<NodeIndex>(40)};
  std::iota(split.nodes.begin(), split.nodes.end(), 0);
  for (const Event& event :
       {split, Event{.kind = kHeal}, Event{.kind = kKill, .nodes = {0, 8, 50}}}) {
    mesh.network().apply(event);
    REQUIRE(settle(mesh.network(), 20s, 60s));
    CHECK(tables_are_exact(mesh));
  }
}

TEST_CASE("when nodes have stopped moving, their tunnels lead to the nearest again") {
  std::string rig = "range: 1.6\nmovement: {speed: 0.1}\nduration: 15s\nnodes:\n";
  for (int node = 0; node < 49; ++node)
    rig += fmt::format("  - {{name: {}, position: [{}, {}]}}\n", node, node / 7, node % 7);
  Mesh mesh(rig + "flows: [{from: 0, to: 48}]", "tunnel-vector");
  mesh.start().play();
  REQUIRE(settle(mesh.network(), 20s, 120s));
  CHECK(tables_are_exact(mesh));

  const GroundTruth truth = mesh.network().ground_truth();
  const auto digit_of = [&](NodeIndex node) {
    return tunnel_vector::Digits{4}.at(mesh.network().simulated(node)->node().id(), 0);
  };
  for (const NodePair& pair : truth.draw_pairs(truth.connected_pairs(), mesh.network().random())) {
    for (const View::Vector& vector : view_at(mesh, std::to_string(pair.first)).vectors) {
      if (vector.level == 1 && vector.is_nearest && vector.digit == digit_of(pair.second))
        REQUIRE(vector.nodes.size() < truth.shortest_path(pair).size());
    }
  }
}

TEST_CASE("the loss of a node is no storm, even where no other has its digit") {
  Mesh mesh(
      "generate: {shape: erdos-renyi, nodes: 30, degree: 12}\nconfig: {routing: {tunnel-vector: "
      "{digit_bits: 6}}}",
      "tunnel-vector");
  const uint64_t to_form = updates_in(mesh.start());
  mesh.apply(kStop, {"7"});
  const uint64_t before = updates_in(mesh);
  const Time stopped = mesh.network().now();
  CHECK(settle(mesh.network()).value_or(kNever) - stopped < 300ms);
  CHECK(updates_in(mesh) - before < to_form);
  CHECK(tables_are_exact(mesh));
}

TEST_CASE("an update that a later one has overtaken is ignored") {
  tunnel_vector::UpdateExchange exchange{Time()};
  CHECK(exchange.hear(UINT32_MAX, 3, {}));
  CHECK(exchange.hear(1, 3, {}));
  CHECK_FALSE(exchange.hear(0, 3, {}));
  CHECK(exchange.hear(0, 4, {}));
}

// Without that news, nodes try each stale tunnel in turn, which takes eight times the updates.
TEST_CASE("the news of a dead link stops the search among stale tunnels, though updates race") {
  Mesh mesh(
      "generate: {shape: power-law, nodes: 36}\nconfig: {routing: {tunnel-vector: {digit_bits: "
      "6}}}",
      "tunnel-vector");
  mesh.start().network().set_jitter(20ms);
  mesh.apply(kStop, {"7"});
  const uint64_t before = updates_in(mesh);
  REQUIRE(settle(mesh.network()));
  CHECK(updates_in(mesh) - before < 600);
  CHECK(tables_are_exact(mesh));
}

// Its neighbour's news is older and cheaper then, and names no dead link.
TEST_CASE("a node whose link has become dear takes no tunnel that leads back through itself") {
  Mesh mesh(
      "links: [[a, b], [b, c], {between: [b, c], cost: 20}, [c, d]]\n"
      "config: {routing: {tunnel-vector: {digit_bits: 6}}}",
      "tunnel-vector");
  mesh.start().network().set_link(1, false, false);
  size_t longest = 0;
  for (int step = 0; step < 2000; ++step) {
    mesh.network().run_for(1ms);
    for (const RouteView& view : mesh.node("b").protocol().routes())
      longest = std::max(longest, view.route.labels.size());
  }
  CHECK(mesh.path("b", "d") == Names{"b", "c", "d"});
  CHECK(longest == 2);
}

TEST_CASE("a link that is dear in one direction is used in the other") {
  Mesh mesh("links: [{between: [a, d], cost: [5, 1]}, [a, b], [b, c], [c, d]]", "tunnel-vector");
  CHECK(mesh.start().path("a", "d") == Names{"a", "b", "c", "d"});
  CHECK(mesh.path("d", "a") == Names{"d", "a"});
}

TEST_CASE("a frame for an absent address ends in an ICMP error, however many digits match") {
  Mesh mesh("generate: {shape: grid, nodes: 64}", "tunnel-vector");
  mesh.start();
  const Address absent(mesh.network().address(63).bits() ^ 1);
  const auto errors = mesh.send("0", make_packet(mesh.network().address(0), absent, {}), "0");
  REQUIRE(errors.size() == 1);
  CHECK(errors[0][40] == 1);
  CHECK(mesh.drops("63", Drop::kNoRoute) > 0);
  CHECK(mesh.network().drops()[Drop::kHopLimit] == 0);
}

TEST_CASE("in a tree, even the first packet takes no detour, and only pops labels") {
  Mesh mesh("generate: {shape: tree, nodes: 300}", "tunnel-vector");
  Network& network = mesh.start().network();
  const GroundTruth truth = network.ground_truth();
  const std::vector<NodePair> pairs = truth.draw_pairs(100, network.random());
  const auto deliveries = send_between(network, pairs);
  for (size_t i = 0; i < pairs.size(); ++i)
    CHECK(deliveries[i].value_or(Delivery()).trace.nodes == truth.shortest_path(pairs[i]));

  const auto pruned_paths = [&] {
    return std::ranges::count_if(pairs, [&](NodePair pair) {
      return network.simulated(pair.first)
          ->tables()
          .route(network.address(pair.second))
          ->whole_path;
    });
  };
  CHECK(pruned_paths() > 50);
  network.run_for(6s);
  CHECK(pruned_paths() == 0);
}

TEST_CASE("a flow on a pruned path loses nothing when that is cut") {
  Mesh mesh("generate: {shape: grid, nodes: 144}", "tunnel-vector");
  Transfers transfers(mesh.start());
  const Transfers::Flow& flow = transfers.add_pings("0", "143");
  transfers.run_for(3s);
  REQUIRE(mesh.sent("0", "probe") > 0);
  mesh.network().apply({.kind = kCut, .nodes = {flow.path[9], flow.path[10]}});
  transfers.run_for(8s);
  CHECK(flow.received >= 159);
}

TEST_CASE("a pruned path that is dropped while routes are being installed stays away") {
  static constexpr NodeId kPruned(0x21ULL << 56);
  struct Table : RouteSink {
    void set_route(Prefix destinations, Route route) override {
      routes[destinations] = route;
      if (!route.is_private) forwarding.set_pruned(kPruned.address(), nullptr);
    }
    void clear_route(Prefix destinations) override { routes.erase(destinations); }
    bool has_route(Address destination) const override {
      return routes.contains(Prefix(destination));
    }
    void give_up(Address, Drop) override {}
    void on_keyed_message(Address, Address, ByteView) override {}
    void on_keys_moved() override {}

    std::map<Prefix, Route> routes;
    tunnel_vector::Forwarding forwarding{NodeId(0x10ULL << 56), *this, {4}, true};
  } table;
  const RouteView pruned{kPruned.address(), {.labels = {Label{1}}, .is_private = true}};
  table.forwarding.set_pruned(kPruned.address(), &pruned);
  REQUIRE(table.has_route(kPruned.address()));

  const NodeId neighbour(0x2FULL << 56);
  table.forwarding.offer({0, true}, {{{neighbour, 1, Label{2}}}, kHopCost});
  table.forwarding.install();
  CHECK(table.has_route(neighbour.address()));
  CHECK(!table.has_route(kPruned.address()));
}

TEST_CASE("neighbours with digits of another width are told so") {
  Mesh mesh(
      "nodes: [a, {name: b, config: {routing: {tunnel-vector: {digit_bits: 2}}}}]\nlinks: [[a, b]]",
      "tunnel-vector");
  mesh.network().start_all();
  mesh.network().run_for(1s);
  CHECK_THAT(mesh.warnings("a"), Catch::Contains("\"b\" has digits of 2 bits"));
}

}  // namespace hopstack
