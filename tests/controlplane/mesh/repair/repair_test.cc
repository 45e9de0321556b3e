// What becomes of packets when links break, come back, lose frames or only seem to fail.
#include <ranges>

#include "tests/catch.h"
#include "tests/mesh.h"
#include "tests/pings.h"

namespace hopstack {
namespace {

using enum Event::Kind;

constexpr std::string_view kRing = "generate: {shape: ring, nodes: 6}";

// Node 0 has been pinging node 3 for a while.
struct Pinging {
  Pinging(std::string_view rig, const std::string& protocol, Duration interval,
          size_t size = Pings::kPingSize)
      : mesh(rig, protocol), network(mesh.start().network()), every(interval) {
    network.run_for(10s);
    mesh.path("0", "3");
    Pings(network).send_every(every, {0, 3}, static_cast<int>(5s / every));
    path = mesh.path("0", "3");
    pings.emplace(network, size);
    go_on(1s);
  }

  void go_on(Duration span) { pings->send_every(every, {0, 3}, static_cast<int>(span / every)); }
  size_t faults() {
    pings->wait(2s);
    return pings->faults();
  }
  size_t link_at(size_t place) {
    return network.rig()
        .links_of({.kind = kCut, .nodes = {mesh.index(path[place]), mesh.index(path[place + 1])}})
        .at(0);
  }
  uint64_t links_lost() {
    uint64_t sum = 0;
    for (NodeIndex node = 0; node < network.size(); ++node)
      sum += network.simulated(node)->node().links().links_lost();
    return sum;
  }

  Mesh mesh;
  Network& network;
  const Duration every;
  Names path;
  std::optional<Pings> pings;
};

TEST_CASE("a quiet flow loses nothing to a cut, and nothing is doubled") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const bool silent = GENERATE(false, true);
  const size_t place = GENERATE(0, 1, 2);
  CAPTURE(protocol, silent, place);
  Pinging ring(kRing, protocol, 500ms);
  ring.network.set_link(ring.link_at(place), false, silent);
  ring.pings->wait(1s);
  ring.go_on(3s);
  CHECK(ring.faults() == 0);
}

TEST_CASE("a quiet flow loses nothing to a silent cut of a very slow or long link") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const std::string ends = GENERATE("a, b", "b, c");
  const std::string links = GENERATE("rate: 64kbit, queue: 1s", "delay: 100ms");
  // With the last few, a member of a cluster loses its head, or a reply its way, during a search.
  const uint64_t seed = GENERATE(range(1, 21), 32, 40, 47, 54, 127);
  CAPTURE(protocol, ends, links, seed);
  const std::string rig = fmt::format(R"(links: [[a, b], [b, c], [c, d], [d, e], [e, f], [f, a]]
link_defaults: {{{}}}
flows: [{{from: a, to: c, every: 500ms, size: 500, stop: 12s}}]
events: [{{at: 5s, cut: [{}], silent: true}}]
duration: 20s)",
                                      links, ends);
  CHECK(Mesh(rig_from(rig, protocol), seed).start().play().lost == 0);
}

TEST_CASE("a steady flow of full-size packets is held up for 80 ms at most by a cut") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const bool silent = GENERATE(false, true);
  const size_t place = GENERATE(0, 1, 2);
  CAPTURE(protocol, silent, place);
  constexpr size_t kLargestPacket = 1500 - 54 - 3 * sizeof(Label) - kDetourRoom;
  Pinging ring(kRing, protocol, 10ms, kLargestPacket - sizeof(Ipv6Header) - 8);
  ring.network.set_link(ring.link_at(place), false, silent);
  ring.go_on(1s);
  CHECK(ring.faults() == 0);
  CHECK(ring.pings->longest_gap() <= 80ms);
  ring.pings.reset();
  CHECK(ring.mesh.path("0", "3").size() == 4);
}

TEST_CASE("a node on the way may die") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const size_t place = GENERATE(1, 2);
  CAPTURE(protocol, place);
  Pinging ring(kRing, protocol, 20ms);
  ring.mesh.apply(kKill, {ring.path[place]});
  ring.go_on(2s);
  CHECK(ring.faults() == 0);
  // A frame of `cluster` does not say where it goes after the next node.
  CHECK(ring.pings->longest_gap() <= (protocol == "cluster" ? 700ms : 100ms));
}

TEST_CASE("frames are salvaged where a detour would be too long") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  CAPTURE(protocol);
  Pinging ring("generate: {shape: ring, nodes: 40}", protocol, 100ms);
  ring.network.set_link(ring.link_at(1), false, true);
  ring.go_on(3s);
  CHECK(ring.faults() == 0);
}

TEST_CASE("a frame is salvaged when its tunnel has been withdrawn") {
  const uint64_t seed = GENERATE(range(1, 21));
  CAPTURE(seed);
  Mesh mesh(rig_from(R"(generate: {shape: ring, nodes: 12}
flows: [{from: 0, to: 3, every: 10ms, stop: 5s}]
events: [{at: 3s, cut: [1, 2], silent: true}])",
                     "tunnel-vector"),
            seed);
  CHECK(mesh.start().play().lost == 0);
}

TEST_CASE("a short outage of the only link loses nothing") {
  Pinging line("generate: {shape: line, nodes: 4}", "ssr", 10ms);
  line.network.set_link(1, false, true);
  line.go_on(200ms);
  line.network.set_link(1, true);
  line.go_on(1s);
  CHECK(line.faults() == 0);
  CHECK(line.links_lost() == 0);
}

TEST_CASE("a false suspicion costs a detour, changes no route, and is not repeated") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  CAPTURE(protocol);
  Pinging ring(kRing, protocol, 10ms);
  const Link& link = *ring.mesh.link(ring.path[1], ring.path[2]);
  int suspicions = 0;
  for (int stall = 0; stall < 10; ++stall) {
    ring.network.properties(ring.link_at(1)).delay = 60ms;
    bool was_suspected = false;
    for (int step = 0; step < 50; ++step) {
      if (step == 12) ring.network.properties(ring.link_at(1)).delay = 1ms;
      ring.go_on(10ms);
      was_suspected |= link.is_suspected();
    }
    suspicions += was_suspected ? 1 : 0;
  }
  CHECK((suspicions > 0 && suspicions <= 3));
  CHECK(ring.faults() == 0);
  CHECK(ring.links_lost() == 0);
  ring.pings.reset();
  CHECK(ring.mesh.path("0", "3") == ring.path);
}

TEST_CASE("a link that has been down with a long delay is watched as closely as before") {
  Pinging ring(kRing, "ssr", 500ms);
  const size_t link = ring.link_at(0);
  ring.network.properties(link).delay = 1500ms;
  ring.go_on(500ms);
  ring.network.properties(link).delay = 1ms;
  ring.network.set_link(link, false, true);
  ring.pings->wait(1200ms);
  ring.network.set_link(link, true);
  ring.pings->wait(8s);
  const Link& near = *ring.mesh.link("0", ring.path[1]);
  REQUIRE(near.is_up());
  CHECK(near.round_trip().recent() < 20ms);
  CHECK(ring.mesh.warnings("0").empty());
}

TEST_CASE("a flow gets round a detour that has failed together with its link") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  CAPTURE(protocol);
  Pinging grid("generate: {shape: grid, nodes: 16}", protocol, 10ms);
  grid.mesh.apply(kCut, {"1", "2"}, true);
  grid.mesh.apply(kCut, {"5", "6"}, true);
  grid.go_on(2s);
  CHECK(grid.faults() == 0);
  CHECK(grid.pings->longest_gap() < 200ms);
}

// Under `cluster`, the first cuts lose a C_RREPAIR. With the second, a member is left without its
// head, and nothing that it sends would tell it so.
TEST_CASE("a quiet flow loses nothing when three links fail together") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const std::string third = GENERATE("3, 6", "2, 5");
  const uint64_t seed = GENERATE(range(1, 21));
  CAPTURE(protocol, third, seed);
  const std::string rig = fmt::format(R"(generate: {{shape: grid, nodes: 9}}
flows: [{{from: 0, to: 8, every: 500ms, stop: 8s}}]
events:
  - {{at: 3s, cut: [7, 8], silent: true}}
  - {{at: 3s, cut: [3, 4], silent: true}}
  - {{at: 3s, cut: [{}], silent: true}}
duration: 12s)",
                                      third);
  CHECK(Mesh(rig_from(rig, protocol), seed).start().play().lost == 0);
}

// Under `cluster`, each end of the link finds the failure only when a message of the search is
// lost.
TEST_CASE("a flow that begins after the silent cut of an idle link loses nothing") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const std::string delay = GENERATE("1ms", "30ms");
  const uint64_t seed = GENERATE(range(1, 16));
  CAPTURE(protocol, delay, seed);
  const std::string rig = fmt::format(R"(
links: [[s, a], [a, b], [b, c], [c, d], [d, e], [e, f], [f, a]]
link_defaults: {{delay: {}}}
flows: [{{from: s, to: c, every: 1s, start: 20.5s, stop: 26s}}]
events: [{{at: 20s, cut: [b, c], silent: true}}]
duration: 35s)",
                                      delay);
  CHECK(Mesh(rig_from(rig, protocol), seed).start().play().lost == 0);
}

TEST_CASE("a stranger's frame that claims to have taken a detour sets off no search") {
  Mesh mesh(kRing, "cluster");
  REQUIRE(mesh.start().path("0", "1") == Names{"0", "1"});
  const Link& link = *mesh.link("0", "1");
  FrameHeader header = make_header(FrameKind::kData, Address(1), Address(2), 40);
  header.link = link.target().header;
  header.mark_detoured();
  Bytes frame = copy_of(bytes_of(header));
  frame.resize(header.frame_size());

  const uint64_t requests = mesh.sent("1", "c_rreq");
  mesh.network().inject_frame(mesh.index("1"), mesh.link("1", "0")->ends().port, frame);
  mesh.network().run_for(1s);
  CHECK(mesh.drops("1", Drop::kNoRoute) == 1);
  CHECK(mesh.sent("1", "c_rreq") == requests);
}

TEST_CASE("frames that are salvaged all at once are not lost at a second break") {
  const std::string protocol = GENERATE("ssr", "hybrid", "cluster");
  const uint64_t seed = GENERATE(1, 2);
  CAPTURE(protocol, seed);
  Mesh mesh(rig_from(R"(generate: {shape: grid, nodes: 25}
flows: [{from: 0, to: 24, every: 10ms, stop: 8s}]
events:
  - {at: 3s, cut: [1, 2], silent: true}
  - {at: 3s, cut: [6, 7], silent: true}
  - {at: 3s, cut: [11, 12], silent: true}
  - {at: 3s, cut: [16, 17], silent: true}
  - {at: 3s, cut: [13, 14], silent: true}
  - {at: 3s, cut: [18, 19], silent: true})",
                     protocol),
            seed);
  CHECK(mesh.start().play().lost == 0);
}

TEST_CASE("the probe keys set the time to a failure, and turn nothing off") {
  Pinging ring(std::string(kRing) + "\nport_config: {probe_interval: 200ms, probe_misses: 4}",
               "ssr", 50ms);
  const Link& link = *ring.mesh.link(ring.path[1], ring.path[2]);
  ring.network.set_link(ring.link_at(1), false, true);
  const Time cut = ring.network.now();
  bool was_suspected = false;
  for (; link.is_up(); ring.go_on(50ms)) was_suspected |= link.is_suspected();
  CHECK(was_suspected);
  CHECK((ring.network.now() - cut >= 400ms && ring.network.now() - cut <= 650ms));
  CHECK(ring.faults() == 0);
}

TEST_CASE("writing a probe key's default changes no frame") {
  const auto frames_with = [](const std::string& keys) {
    Pinging ring(std::string(kRing) + keys, "hybrid", 10ms);
    ring.network.set_link(ring.link_at(1), false, true);
    const auto& captured = ring.mesh.capture();
    ring.go_on(1s);
    std::vector<Bytes> frames;
    for (const Mesh::Transmission& sent : captured) frames.push_back(sent.frame);
    return frames;
  };
  const std::vector<Bytes> usual = frames_with("");
  CHECK((frames_with("\nport_config: {probe_interval: 100ms, probe_misses: 8}") == usual));
  CHECK((frames_with("\nport_config: {probe_misses: 9}") != usual));
}

TEST_CASE("nothing loops when many links fail at once") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const uint64_t seed = GENERATE(1, 2, 3);
  CAPTURE(protocol, seed);
  Mesh mesh(rig_from("generate: {shape: grid, nodes: 16}", protocol), seed);
  Network& network = mesh.start().network();
  const std::vector<NodePair> pairs = network.ground_truth().draw_pairs(12, network.random());
  Pings pings(network);
  int most_hops = 0;
  network.on_transmission = [&](NodeIndex, PortId, ByteView frame) {
    if (header_of(frame)->kind() == FrameKind::kData)
      most_hops = std::max(most_hops, kInitialHopLimit - header_of(frame)->hop_limit.get());
  };
  for (int step = 0; step < 100; ++step, pings.wait(20ms)) {
    for (int cuts = 0; step == 50 && cuts < 8; ++cuts)
      network.set_link(network.random()() % network.rig().links.size(), false, cuts % 2 == 0);
    for (const NodePair& pair : pairs) pings.send(pair);
  }
  CHECK(most_hops < 50);
}

TEST_CASE("a partition that ends without a sign is found while traffic waits") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const Duration apart = GENERATE(1s, 13s, 90s);
  CAPTURE(protocol, in_seconds(apart));
  Pinging line("generate: {shape: line, nodes: 4}", protocol, 250ms);
  line.network.set_link(1, false, true);
  line.go_on(apart);
  line.network.set_link(1, true);
  line.go_on(1500ms);
  CHECK(std::ranges::any_of(line.pings->all() | std::views::reverse | std::views::take(6),
                            [](const Pings::Ping& ping) { return !ping.answers.empty(); }));
}

TEST_CASE("a mesh looks for links only while traffic waits") {
  Pinging line("generate: {shape: line, nodes: 4}", "ssr", 250ms);
  line.network.set_link(1, false, true);
  line.go_on(5s);
  line.network.run_for(10s);
  const auto& frames = line.mesh.capture();
  line.network.run_for(20s);
  CHECK(std::ranges::count(frames, 0, &Mesh::Transmission::from) < 12);
}

TEST_CASE("pings are answered among nodes that jump", "[large]") {
  const auto [wait, least] = GENERATE(std::pair(15s, 0.99), std::pair(3s, 0.95));
  const Rig rig = rig_from(jumping_rig(1) + "config: {publish_name: true}");
  Mesh mesh(rig);
  Pings pings(mesh.start().network());
  pings.wait(10s);
  const JumpResult result = value_of(run_jumps(rig, wait, 1, pings));
  CHECK(result.answered >= least);
  CHECK((wait < 15s || result.bytes_per_node_and_second < 3200));
}

TEST_CASE("with a tenth lost on every link, each pair gets a packet through in 10 s", "[churn]") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const std::string shape = GENERATE("ring, nodes: 16", "grid, nodes: 25", "power-law, nodes: 30");
  CAPTURE(protocol, shape);
  Mesh mesh(rig_from("generate: {shape: " + shape + "}", protocol), Catch::rngSeed());
  Network& network = mesh.start().network();
  const auto heads = [&] {
    Names all;
    for (NodeIndex node = 0; node < network.size(); ++node)
      all.push_back(network.simulated(node)->node().protocol().facts()["head"]);
    return all;
  };
  const Names heads_before = heads();
  for (size_t link = 0; link < network.rig().links.size(); ++link)
    network.properties(link).loss = {0.1, 0.1};
  for (int round = 0; round < 2; ++round, network.run_for(30s)) {
    const std::vector<NodePair> pairs = network.ground_truth().draw_pairs(40, network.random());
    std::set<NodePair> silent(pairs.begin(), pairs.end());
    network.on_host_packet = [&](NodeIndex to, ByteView packet, const Network::Trace&) {
      if (packet.size() == sizeof(Ipv6Header) + sizeof to)
        silent.erase({load<NodeIndex>(&packet[sizeof(Ipv6Header)]), to});
    };
    for (int tries = 0; tries < 40; ++tries, network.run_for(250ms)) {
      for (const auto& [from, to] : std::set(silent))
        network.send_packet(
            from, make_packet(network.address(from), network.address(to), bytes_of(from)));
    }
    network.on_host_packet = nullptr;
    CHECK(silent.empty());
    CHECK(heads() == heads_before);
  }
}

TEST_CASE("a hub with lossy links stays quiet") {
  std::string rig = "medium: radio\nlinks:\n";
  for (int leaf = 0; leaf < 20; ++leaf)
    rig += fmt::format("  - {{between: [hub, n{}], loss: {}}}\n", leaf, leaf < 4 ? 0.1 : 0);
  Mesh mesh(rig);
  mesh.start().network().run_for(300s);
  REQUIRE(mesh.link("hub", "n0")->probe_loss().is_lossy());
  auto& frames = mesh.capture();
  mesh.network().run_for(100s);
  const auto probes = std::ranges::count_if(frames, [&](const Mesh::Transmission& sent) {
    return sent.from == mesh.index("hub") &&
           sent.header().link.destination == mesh.link("hub", "n0")->ends().mac;
  });
  CHECK(probes < 100);

  frames.clear();
  mesh.apply(kRestart, {"n19"});
  mesh.apply(kStop, {"n10", "n11", "n12", "n13", "n14", "n15"});
  mesh.network().run_for(5s);
  std::set<Bytes> broadcasts;
  for (const Mesh::Transmission& sent : frames) {
    if (sent.from == mesh.index("hub") && sent.header().link.destination == kBroadcastMac &&
        sent.control()->channel == Channel::kRouting) {
      broadcasts.insert(sent.frame);
      CHECK(std::ranges::count(frames, sent.frame, &Mesh::Transmission::frame) < 3);
    }
  }
  CHECK(!broadcasts.empty());
}

}  // namespace
}  // namespace hopstack
