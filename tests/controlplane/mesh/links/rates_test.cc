#include "controlplane/mesh/links/control_frame.h"
#include "proto/link.pb.h"
#include "tests/catch.h"
#include "tests/transfers.h"

namespace hopstack {
namespace {

constexpr std::string_view kSlowPair = "links: [{between: [a, b], rate: 20mbit, queue: 200ms}]\n";

double learnt_mbits(const Mesh& mesh, const std::string& name, const std::string& neighbour) {
  double most = 0;
  for (const Link* link : mesh.node(name).links().links_to(mesh.node(neighbour).id()))
    most = std::max(most, link->rate().learnt.or_zero() / 1e6);
  return most;
}

}  // namespace

TEST_CASE("a ping stays quick beside bulk flows, with the rate set and with nothing set") {
  const bool is_set = GENERATE(true, false);
  CAPTURE(is_set);
  Mesh mesh(fmt::format("{}{}", kSlowPair, is_set ? "port_config: {rate: 20mbit}" : ""));
  Transfers transfers(mesh.start());
  transfers.add("a", "b", 4);
  const Transfers::Flow& ping = transfers.add_pings("a", "b");
  transfers.run_for(is_set ? 1s : 3s);
  CHECK(transfers.run_for(8s) > (is_set ? 17.5 : 17));
  CHECK(percentile_ms(ping.delays, 0.95) < (is_set ? 5 : 25));
  CHECK(ping.lost == 0);
  CHECK(mesh.node("a").links().links_lost() == 0);
  CHECK(mesh.link("a", "b")->rate().source() ==
        (is_set ? LinkRate::Source::kConfig : LinkRate::Source::kLearnt));
  CHECK(mesh.link("a", "b")->cost() == kHopCost);
}

TEST_CASE("the learnt rate follows a link that halves and doubles") {
  Mesh mesh(kSlowPair);
  Transfers transfers(mesh.start());
  transfers.add("a", "b", 4);
  const Transfers::Flow& ping = transfers.add_pings("a", "b");
  for (const double mbits : {20, 10, 20, 40}) {
    CAPTURE(mbits);
    mesh.network().properties(0).rate[0] = Rate(mbits * 1e6);
    transfers.run_for(4s);
    CHECK(transfers.run_for(2s) > 0.8 * mbits);
    CHECK(percentile_ms(ping.delays, 0.5) < 15);
    CHECK(learnt_mbits(mesh, "a", "b") == Approx(mbits).epsilon(0.25));
  }
}

TEST_CASE("each direction is learnt apart, even from a flood that fills the queue at once") {
  Mesh mesh("links: [{between: [a, b], rate: [2mbit, 16mbit], queue: 300ms, delay: 10ms}]");
  Transfers transfers(mesh.start());
  transfers.add("a", "b").every = 200us;
  transfers.add("b", "a", 2);
  const Transfers::Flow& ping = transfers.add_pings("a", "b");
  transfers.run_for(7s);
  transfers.run_for(3s);
  CHECK(learnt_mbits(mesh, "a", "b") == Approx(2).epsilon(0.25));
  CHECK(learnt_mbits(mesh, "b", "a") == Approx(16).epsilon(0.25));
  CHECK(percentile_ms(ping.delays, 0.5) < 40);
}

TEST_CASE("jitter, loss and a path that grows longer are not taken for a bottleneck") {
  Mesh mesh("links: [[a, b]]");
  Transfers transfers(mesh.start());
  transfers.add("a", "b").every = 1ms;
  transfers.run_for(1s);
  SECTION("jitter") { mesh.network().set_jitter(30ms); }
  SECTION("loss") { mesh.network().properties(0).loss = {0.05, 0.05}; }
  SECTION("delay") { mesh.network().properties(0).delay = 40ms; }
  transfers.run_for(4s);
  CHECK(transfers.run_for(20s) > 10.4);
  CHECK(mesh.link("a", "b")->rate().cost() == 0);
}

TEST_CASE("a very slow link stays up while its probes wait in a deep queue") {
  const std::string rate = GENERATE("512kbit", "256kbit");
  Mesh mesh(fmt::format("links: [{{between: [a, b], rate: {}, queue: 1500ms}}]", rate));
  Transfers transfers(mesh.start());
  transfers.add("a", "b", 24);
  transfers.add_pings("b", "a");  // in place of acknowledgements
  transfers.run_for(15s);
  CHECK(mesh.node("a").links().links_lost() + mesh.node("b").links().links_lost() == 0);
  CHECK(learnt_mbits(mesh, "a", "b") > 0);
}

// The sender has 400 ms until its eighth miss, and the first frame takes half of that.
TEST_CASE("data that comes without its probes is told of within 200 ms") {
  Mesh mesh("links: [{between: [a, b], rate: 64kbit, queue: 2s}, [b, c]]");
  Network& network = mesh.start().network();
  REQUIRE(!mesh.path("a", "b").empty());
  // Other traffic decides at which moments b looks at its links.
  Transfers transfers(mesh);
  transfers.add_pings("b", "c");
  transfers.run_for(3s + GENERATE(range(0, 15)) * 10ms);

  Time arrived = kNever;
  Time told = kNever;
  network.on_host_packet = [&](NodeIndex, ByteView packet, const Network::Trace&) {
    if (packet.size() > 1000) arrived = std::min(arrived, network.now());
  };
  network.on_transmission = [&](NodeIndex from, PortId port, ByteView bytes) {
    const Mesh::Transmission sent = mesh.transmission(from, port, bytes);
    const std::optional<ControlFrame> frame = sent.control();
    wire::Probe probe;
    if (frame && frame->channel == Channel::kProbe && from == mesh.index("b") &&
        port == PortId{0} &&
        probe.ParseFromArray(frame->message.data(), static_cast<int>(frame->message.size())) &&
        probe.echo() == 0 && probe.received_bytes() > 0) {
      told = std::min(told, network.now());
    }
  };
  for (int packet = 0; packet < 8; ++packet)
    network.send_packet(mesh.index("a"), mesh.packet("a", "b", 1400));
  REQUIRE(mesh.run_until([&] { return told != kNever; }, 1s));
  CHECK(told - arrived <= 200ms);
}

TEST_CASE("a very slow link stays up under a flood in one direction") {
  const std::string rate = GENERATE("64kbit", "256kbit", "1mbit");
  const std::string queue = GENERATE("200ms", "1s");
  CAPTURE(rate, queue);
  Mesh mesh(fmt::format("links: [{{between: [a, b], rate: {}, queue: {}}}]", rate, queue));
  Transfers transfers(mesh.start());
  mesh.network().run_for(5s);
  transfers.add("a", "b").every = 1ms;
  transfers.run_for(15s);
  CHECK(mesh.node("a").links().links_lost() + mesh.node("b").links().links_lost() == 0);

  mesh.network().set_link(0, false, true);
  transfers.run_for(20s);
  CHECK(!mesh.link("a", "b")->is_up());
}

TEST_CASE("slow links stay up when a flood and its copies burst onto them before any probe") {
  const std::string protocol = GENERATE("ssr", "hybrid", "cluster", "tunnel-vector");
  const auto [rate, queue] = GENERATE(table<std::string, std::string>(
      {{"64kbit", "1500ms"}, {"256kbit", "500ms"}, {"1mbit", "1500ms"}}));
  CAPTURE(protocol, rate, queue);
  Mesh mesh(
      fmt::format("links: [[a, b], [b, c], [c, d], [d, e], [e, f], [f, a]]\nlink_defaults: {{rate: "
                  "{}, queue: {}}}\n"
                  "config: {{routing: {{protocol: {}}}}}",
                  rate, queue, protocol));
  Transfers transfers(mesh.start());
  mesh.network().run_for(5s);
  transfers.add("a", "c").every = 2ms;
  transfers.run_for(5s);
  CHECK(transfers.total(&Transfers::Flow::received) > 0);
  CHECK(transfers.total(&Transfers::Flow::received) < transfers.flows[0].sent / 2);
  transfers.flows.clear();
  mesh.network().on_host_packet = nullptr;
  mesh.network().run_for(5s);
  for (const std::string name : {"a", "b", "c", "d", "e", "f"})
    CHECK(mesh.node(name).links().links_lost() == 0);
}

TEST_CASE("a link stays up when a burst fills its deep queue, however long ago its last hello") {
  const Duration idle = 10s + GENERATE(range(0, 8)) * 500ms;
  Mesh mesh("links: [{between: [a, b], rate: 64kbit, queue: 4s}]");
  REQUIRE(!mesh.start().path("a", "b").empty());
  mesh.network().run_for(idle);
  for (int packet = 0; packet < 22; ++packet)
    mesh.network().send_packet(mesh.index("a"), mesh.packet("a", "b", 1400));
  Transfers transfers(mesh);
  mesh.network().on_host_packet = nullptr;
  transfers.add_pings("b", "a");
  transfers.run_for(8s);
  CHECK(mesh.node("a").links().links_lost() + mesh.node("b").links().links_lost() == 0);
}

TEST_CASE("a link stays up between two deep queues, and goes down when one direction fails") {
  Mesh mesh("links: [{between: [a, b], rate: 256kbit, queue: 3500ms}]");
  Transfers transfers(mesh.start());
  transfers.add_pings("a", "b");
  transfers.run_for(5s);
  transfers.add("a", "b").every = 5ms;
  transfers.add("b", "a").every = 5ms;
  transfers.run_for(15s);
  CHECK(mesh.node("a").links().links_lost() + mesh.node("b").links().links_lost() == 0);

  mesh.network().properties(0).loss[0] = 1;
  transfers.run_for(25s);
  CHECK(!mesh.link("a", "b")->is_up());
  CHECK(!mesh.link("b", "a")->is_up());
}

TEST_CASE("a link that is slower than either port's rate is learnt all the same") {
  Mesh mesh(fmt::format(
      "links: [{{between: [a, b], rate: 4mbit, queue: 200ms}}]\nport_config: {{rate: {}}}",
      GENERATE("20mbit", "{receive: 10mbit}")));
  Transfers transfers(mesh.start());
  transfers.add("a", "b", 4);
  const Transfers::Flow& ping = transfers.add_pings("a", "b");
  transfers.run_for(4s);
  CHECK(transfers.run_for(4s) > 3.4);
  CHECK(percentile_ms(ping.delays, 0.5) < 20);
}

TEST_CASE("a rig's light flow loses nothing beside its heavy one") {
  Mesh mesh(
      "links: [{between: [a, b], rate: 2mbit}]\nport_config: {rate: 2mbit}\nflows: [{from: a, to: "
      "b, "
      "every: 100ms}, {from: a, to: b, every: 1ms, size: 1200, start: 1s}]");
  CHECK(mesh.start().play().lost == 0);
}

TEST_CASE("a rate that could be misread is refused") {
  const auto [rate, error] =
      GENERATE(table<std::string, std::string>({{"20mbps", "bits or bytes"},
                                                {"20MBPS", "bits or bytes"},
                                                {"[1mbit, 2mbit]", "{send: 10mbit"},
                                                {"{}", "{send: 10mbit"},
                                                {"fast", "must be a rate"}}));
  CHECK_THROWS_WITH(Mesh(fmt::format("links: [[a, b]]\nport_config: {{rate: {}}}", rate)),
                    Catch::Contains(error));
}

TEST_CASE("an idle link is left alone, whether it has been under load or not") {
  Mesh mesh(kSlowPair);
  Transfers transfers(mesh.start());
  transfers.add("a", "b", 4);
  transfers.run_for(3s);
  mesh.network().run_for(3s);
  const auto& frames = mesh.capture();
  mesh.network().run_for(30s);
  REQUIRE(learnt_mbits(mesh, "a", "b") > 0);
  CHECK(frames.size() < 30);

  mesh.network().run_for(10min);
  CHECK(mesh.link("b", "a")->rate().cost() == 0);
}

TEST_CASE("one end's config can give both directions, and a port's speed counts as a rate") {
  Mesh mesh("links: [[a, b]]");
  mesh.network().config(0).ports[0].rate = {Rate(2e6), Rate(8e6)};
  Transfers transfers(mesh.start());
  transfers.add("b", "a").every = 500us;
  CHECK(transfers.run_for(3s) == Approx(7.5).epsilon(0.05));
  CHECK(mesh.link("b", "a")->rate().source() == LinkRate::Source::kNeighbour);
  CHECK(mesh.link("b", "a")->rate().cost() == mesh.link("a", "b")->rate().cost());

  mesh.drive("b", [](Node& node, Time now) {
    node.handle_port(now, {}, {.mac = port_mac(1, {}), .up = true, .speed = Rate(4e6)});
  });
  transfers.run_for(1s);
  CHECK(transfers.run_for(3s) == Approx(3.75).epsilon(0.05));
  CHECK(mesh.link("b", "a")->rate().source() == LinkRate::Source::kPort);
}

TEST_CASE("a home that opens many flows gets no more than one that opens one") {
  const bool are_sources = GENERATE(true, false);
  Mesh mesh("links: [[a, near], [b, near], {between: [near, far], rate: 10mbit}]");
  Transfers transfers(mesh.start());
  const Transfers::Flow& modest =
      are_sources ? transfers.add("a", "far") : transfers.add("far", "a");
  are_sources ? transfers.add("b", "far", 30) : transfers.add("far", "b", 30);
  transfers.run_for(4s);
  transfers.run_for(4s);
  CHECK(modest.received > transfers.total(&Transfers::Flow::received) * 2 / 5);
}

TEST_CASE("a node in transit marks the flows that take marks, and drops from the others") {
  Mesh mesh("links: [[a, b], [b, c], [c, d]]");
  mesh.network().config(mesh.index("b")).ports[1].rate.send = Rate(10e6);
  Transfers transfers(mesh.start());
  const Transfers::Flow& plain = transfers.add("a", "d");
  Transfers::Flow& marked = transfers.add("a", "d");
  marked.takes_marks = true;
  transfers.run_for(2s);
  transfers.run_for(4s);
  CHECK((marked.marked > 0 && marked.lost == 0));
  CHECK((plain.marked == 0 && plain.lost > 0));
  CHECK(percentile_ms(marked.delays, 0.5) < 30);
}

TEST_CASE("flows leave a slow link for a fast detour, and stay there") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const std::string way = GENERATE("[a, b]", "[s, t]");
  CAPTURE(protocol, way);
  Mesh mesh(
      "links: [{between: [a, b], rate: 10mbit, queue: 200ms}, [a, c], [c, b], [s, a], [b, t]]",
      protocol);
  Transfers transfers(mesh.start());
  transfers.add(way.substr(1, 1), way.substr(4, 1)).every = 700us;
  transfers.run_for(4s);
  for (int second = 0; second < 12; ++second) {
    CHECK(transfers.run_for(1s) > 15);
    REQUIRE(transfers.flows_through("c") == 1);
  }
}

TEST_CASE("a head leaves the slow link to a node that has left its cluster for that reason") {
  Mesh mesh(R"(nodes: [{name: a, config: {routing: {cluster: {role: head}}}}, b, c]
links: [{between: [a, b], rate: 10mbit, queue: 200ms}, [a, c], [c, b]])",
            "cluster");
  Transfers transfers(mesh.start());
  transfers.add("a", "b").every = 700us;
  transfers.run_for(2s);
  CHECK(transfers.run_for(500ms) > 15);
}

TEST_CASE("links whose cost is configured keep their order, however slow") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const std::string links =
      GENERATE("[{between: [a, b], rate: 2mbit, cost: 1.5}, [a, c], [c, b]]",
               "[{between: [a, b], rate: 2mbit}, {between: [a, c], cost: 2}, [c, b]]",
               "[{between: [a, b], rate: 2mbit}, {between: [a, b], cost: 2}, [b, c]]");
  CAPTURE(protocol, links);
  Mesh mesh("links: " + links, protocol);
  Transfers transfers(mesh.start());
  transfers.add("a", "b", 2);
  transfers.run_for(7s);
  CHECK(learnt_mbits(mesh, "a", "b") > 0);
  CHECK(transfers.run_for(1s) < 2);
}

}  // namespace hopstack
