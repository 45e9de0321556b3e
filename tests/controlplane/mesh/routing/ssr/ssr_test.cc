#include "controlplane/mesh/routing/ssr/codec.h"
#include "tests/catch.h"
#include "tests/mesh.h"

namespace hopstack::ssr {
namespace {

using enum Event::Kind;

// Whether, in each connected part, every node's successor and predecessor are the true ones.
bool has_one_ring(Mesh& mesh) {
  const GroundTruth truth = mesh.network().ground_truth();
  for (std::vector<NodeIndex> ring : truth.components()) {
    const auto node = [&](size_t place) -> const Node& {
      return mesh.network().simulated(ring[place % ring.size()])->node();
    };
    std::ranges::sort(
        ring, {}, [&](NodeIndex index) { return mesh.network().simulated(index)->node().id(); });
    for (size_t place = 0; place < ring.size(); ++place) {
      if (node(place).protocol().facts()["successor"] !=
              node(place + 1).id().address().to_string() ||
          node(place + 1).protocol().facts()["predecessor"] !=
              node(place).id().address().to_string()) {
        return false;
      }
    }
  }
  return true;
}

// Two power-law meshes that settle apart, and are then joined by one link.
Duration time_to_merge(NodeIndex each) {
  Rig rig = rig_from(fmt::format("generate: {{shape: power-law, nodes: {}}}", each));
  for (NodeIndex node = 0; node < each; ++node)
    REQUIRE(rig.add_node(fmt::format("other {}", node)).ok());
  for (const RigLink& link : std::vector(rig.links)) {
    REQUIRE(
        rig.add_link(link.ends[0].node + each, link.ends[1].node + each, Medium::kRadio, {}).ok());
  }
  REQUIRE(rig.add_link(each - 1, 2 * each - 1, Medium::kCable, {}).ok());
  const size_t bridge = rig.links.size() - 1;
  Mesh mesh(std::move(rig));
  mesh.network().set_link(bridge, false, false);
  mesh.start().network().run_for(5s);
  mesh.network().set_link(bridge, true);
  const Time joined = mesh.network().now();
  const Time merged = settle(mesh.network()).value_or(kNever);
  CHECK(has_one_ring(mesh));
  return merged - joined;
}

std::vector<Envelope> envelopes_in(const std::vector<Mesh::Transmission>& captured) {
  std::vector<Envelope> envelopes;
  for (const auto& sent : captured) {
    const std::optional<ControlFrame> frame = sent.control();
    wire::ssr::Message message;
    if (!frame || frame->channel != Channel::kRouting ||
        !message.ParseFromString(std::string(as_text(frame->message))))
      continue;
    if (auto envelope = decode(message.envelope())) envelopes.push_back(*std::move(envelope));
  }
  return envelopes;
}

Path path_of(Mesh& mesh, const Names& names) {
  Path path;
  for (const std::string& name : names) path.add(mesh.node(name).id(), kHopCost);
  return path;
}

// Gives `to` a request for `destination` as `from` would. Returns the envelopes that this causes.
std::vector<Envelope> hand_over(Mesh& mesh, const std::string& from, const std::string& to,
                                const std::string& destination, Envelope envelope) {
  wire::ssr::Body body;
  body.mutable_connection_request()->set_destination(mesh.node(destination).id().address().bits());
  envelope.body = body.SerializeAsString();
  const auto& captured = mesh.capture();
  mesh.inject(from, to, Channel::kRouting, as_bytes(encode(envelope)));
  mesh.network().run_for(3ms);
  return envelopes_in(captured);
}

}  // namespace

TEST_CASE("there is one ring from any start, and again after a partition and a merge", "[large]") {
  const std::string rules = GENERATE("hopstack", "paper");
  const std::string shape = GENERATE("ring", "grid", "power-law", "unit-disk");
  CAPTURE(rules, shape);
  Mesh mesh(
      fmt::format("generate: {{shape: {}, nodes: 100}}\nconfig: {{routing: {{ssr: {{rules: {}, "
                  "cache_size: 64}}}}}}",
                  shape, rules));
  CHECK(has_one_ring(mesh.start()));

  Event split{.kind = kPartition, .nodes = std::vector<NodeIndex>(40)};
  std::iota(split.nodes.begin(), split.nodes.end(), 0);
  for (const Event& event :
       {split, Event{.kind = kHeal}, Event{.kind = kKill, .nodes = {7, 8, 50}}}) {
    mesh.network().apply(event);
    REQUIRE(settle(mesh.network(), 60s, 600s));
    CHECK(has_one_ring(mesh));
  }
}

TEST_CASE("meshes of sixteen times the size merge in less than twice the time", "[large]") {
  CHECK(time_to_merge(800) < 2 * time_to_merge(50));
}

TEST_CASE("some nodes of a large ring check their successor from afar, and none of a small one",
          "[large]") {
  const auto share_that_check = [](size_t nodes) {
    Mesh mesh(fmt::format("generate: {{shape: power-law, nodes: {}}}", nodes));
    const auto& captured = mesh.capture();
    mesh.start().network().run_for(2s);
    CHECK(has_one_ring(mesh));
    std::set<NodeId> checked;
    for (const Envelope& envelope : envelopes_in(captured)) {
      if (envelope.seek == Seek::kFromAbove && envelope.detour && !envelope.foreign)
        checked.insert(envelope.origin());
    }
    return static_cast<double>(checked.size()) / static_cast<double>(nodes);
  };
  CHECK(share_that_check(30) == 0);
  const double in_large = share_that_check(2000);
  CHECK(in_large > 0.08);
  CHECK(in_large < 0.16);
}

TEST_CASE("a request is pruned on its way as in the paper's figure 3, and keeps its stub") {
  Mesh mesh("links: [[3, 21], [21, 5], [5, 66], [66, 23], [23, 37], [37, 17], [17, 5], [5, 42]]");
  mesh.start();
  // As 37 sends it to 17, having appended its route to 42.
  const auto seen = hand_over(mesh, "37", "17", "42",
                              {.trail = path_of(mesh, {"3", "21", "5", "66", "23", "37"}),
                               .leg = path_of(mesh, {"37", "17", "5", "42"}),
                               .position = 1,
                               .pruning = Envelope::Pruning::kNever});
  REQUIRE(seen.size() >= 3);
  CHECK(seen[1].trail == path_of(mesh, {"3", "21", "5"}));
  CHECK(seen[1].leg == path_of(mesh, {"37", "17", "5", "42"}));
  CHECK(seen[2].leg == path_of(mesh, {"42", "5", "21", "3"}));
}

TEST_CASE("a node takes a short cut to a neighbour, both behind and ahead") {
  Mesh mesh("links: [[b, c], [a, b], [a, c], [c, d], [d, e], [c, e]]");
  mesh.start();
  const auto seen = hand_over(mesh, "b", "c", "e",
                              {.trail = path_of(mesh, {"a", "b"}),
                               .leg = path_of(mesh, {"a", "b", "c", "d", "e"}),
                               .position = 2});
  REQUIRE_FALSE(seen.empty());
  CHECK(seen[0].trail == path_of(mesh, {"a", "c"}));
  CHECK(seen[0].leg == path_of(mesh, {"a", "b", "c", "e"}));
}

TEST_CASE("a request that meets a broken link reports it along its stub, and goes on another way") {
  Mesh mesh("links: [[a, b], [b, c], [c, d]]");
  mesh.start();
  const LinkId broken(mesh.node("b").id(), mesh.node("d").id());
  const auto seen = hand_over(mesh, "a", "b", "d",
                              {.trail = path_of(mesh, {"a"}),
                               .leg = path_of(mesh, {"a", "b", "d"}),
                               .position = 1,
                               .seek = Seek::kNearest,
                               .target = mesh.node("d").id(),
                               .detour = true});
  REQUIRE(seen.size() >= 2);
  CHECK(seen[0].leg == path_of(mesh, {"b", "a"}));
  CHECK(seen[1].leg == path_of(mesh, {"b", "c", "d"}));
  CHECK((seen[0].avoid == std::vector{broken} && seen[1].avoid == std::vector{broken}));
}

TEST_CASE("the ring forms in seconds while every link loses frames") {
  Mesh mesh("generate: {shape: grid, nodes: 25}\nlink_defaults: {loss: 0.1}");
  mesh.network().start_all();
  const Time began = mesh.network().now();
  REQUIRE(mesh.run_until([&] { return has_one_ring(mesh); }, 300s));
  CHECK(in_seconds(mesh.network().now() - began) < 10);
}

TEST_CASE("a lost notification or request is sent again within a second") {
  const auto kind =
      GENERATE(wire::ssr::Body::kSuccessorNotification, wire::ssr::Body::kConnectionRequest);
  Mesh mesh("links: [[a, b], [b, c]]");
  Network& network = mesh.network();
  std::vector<Time> tries;
  network.on_transmission = [&](NodeIndex from, PortId port, ByteView frame) {
    const std::vector<Envelope> sent = envelopes_in({mesh.transmission(from, port, frame)});
    wire::ssr::Body body;
    const bool is_try = from == 0 && !sent.empty() && body.ParseFromString(sent[0].body) &&
                        body.kind_case() == kind &&
                        sent[0].origin().address() == network.address(0);
    if (is_try) tries.push_back(network.now());
    network.properties(0).loss[0] = is_try && tries.size() == 1 ? 1 : 0;
  };
  mesh.start();
  if (kind == wire::ssr::Body::kConnectionRequest) mesh.send("a", mesh.packet("a", "c"), "c");
  REQUIRE(tries.size() >= 2);
  CHECK(in_seconds(tries[1] - tries[0]) < 1);
}

TEST_CASE("a source keeps a spare path, the other way round a ring") {
  Mesh mesh("generate: {shape: ring, nodes: 30}\nflows: [{from: 0, to: 10, stop: 1s}]");
  REQUIRE(mesh.start().play().lost == 0);
  const RouteView route = mesh.node("0").protocol().routes().at(0);
  CHECK(route.spare_path.size() == 21);
}

TEST_CASE("state stays within the cache, and landmarks beat the paper's rules", "[large]") {
  const auto mean_stretch = [](const std::string& rules) {
    Mesh mesh(
        fmt::format("generate: {{shape: power-law, nodes: 600}}\n"
                    "config: {{routing: {{ssr: {{rules: {}, cache_size: 64}}}}}}",
                    rules));
    const GroundTruth truth = mesh.start().network().ground_truth();
    const auto pairs = truth.draw_pairs(200, mesh.network().random());
    const auto deliveries = send_between(mesh.network(), pairs);
    double sum = 0;
    for (size_t i = 0; i < pairs.size(); ++i) {
      REQUIRE(deliveries[i]);
      sum += 1.0 * truth.cost_of(deliveries[i].value_or(Delivery()).trace.nodes) /
             truth.shortest(pairs[i]);
      CHECK(mesh.network().simulated(pairs[i].first)->node().protocol().state_size().nodes <= 64);
    }
    return sum / 200;
  };
  CHECK(mean_stretch("hopstack") < 1.05);
  CHECK(mean_stretch("paper") > 1.1);
}

}  // namespace hopstack::ssr
