#include <nlohmann/json.hpp>

#include "tests/catch.h"
#include "tests/load.h"

namespace hopstack {
namespace {

// Of a frame of 1,514 bytes, so many are TCP's payload.
constexpr double kPayloadShare = 1428.0 / 1514;

// A TCP flow and a ping from a to b, over the bare link.
struct PlainKernels {
  explicit PlainKernels(const std::string& properties)
      : mesh("links: [{between: [a, b], " + properties + "}]") {}

  Mesh mesh;
  Load load = Load::on_bare_link(mesh, "a", "b");
  const Load::Tcp& tcp = load.tcp("a", "b");
  const Load::Ping& ping = load.ping("a", "b");
};

}  // namespace

TEST_CASE("the TCP model fills a link and its queue") {
  const std::string trouble = GENERATE("loss: 0", "duplicate: 5%", "loss: [0, 20%]");
  CAPTURE(trouble);
  PlainKernels plain("rate: 20mbit, delay: 10ms, queue: 100ms, " + trouble);
  plain.load.run_for(3s).run_for(10s);
  CHECK(plain.tcp.mbits == Approx(20 * kPayloadShare).epsilon(0.02));
  CHECK(plain.ping.milliseconds() == Approx(100).margin(20));
  CHECK(plain.tcp.sender->timeouts() == 0);
}

TEST_CASE("under random loss, the TCP model gets what Mathis's formula says") {
  PlainKernels plain(GENERATE(as<std::string>(), "delay: 10ms, loss: [1%, 0]",  //
                              "delay: 10ms, damage: [1%, 0]"));
  plain.load.run_for(3s).run_for(30s);
  CHECK(plain.tcp.mbits == Approx(1428 * 8 / 0.020 * 1.22 / std::sqrt(0.01) / 1e6).epsilon(0.25));
}

TEST_CASE("the TCP model does not take late segments for congestion") {
  const std::string trouble = GENERATE("reorder: {share: 2%, by: 15ms}", "jitter: 5ms");
  CAPTURE(trouble);
  PlainKernels plain("rate: 20mbit, delay: 10ms, " + trouble);
  plain.load.run_for(3s).run_for(10s);
  CHECK(plain.tcp.mbits > 17);
}

TEST_CASE("the TCP model backs off while nothing arrives, and comes back") {
  PlainKernels plain("rate: 10mbit, delay: 10ms");
  plain.load.run_for(3s);
  change_link(plain.mesh, "a", "b", "loss: 1");
  plain.load.run_for(4s);
  CHECK(plain.tcp.sender->timeouts() == 3);
  change_link(plain.mesh, "a", "b", "loss: 0");
  plain.load.run_for(3s).run_for(3s);
  CHECK(plain.tcp.mbits > 9);
}

TEST_CASE("the TCP model shares a line with somebody else's flow") {
  PlainKernels plain("rate: 20mbit, delay: 10ms, cross_traffic: {flows: [1, 0]}");
  plain.load.run_for(20s).run_for(30s);
  CHECK(plain.tcp.mbits == Approx(10 * kPayloadShare).epsilon(0.3));
}

TEST_CASE("TCP and its acknowledgements cross a mesh, whatever the path's MTU") {
  Mesh mesh(std::string("links: [[a, b], {between: [b, c], rate: 10mbit") +
            GENERATE("}]", ", mtu: 1400}]"));
  Load load(mesh.start());
  const Load::Tcp& tcp = load.tcp("a", "c");
  const Load::Ping& ping = load.ping("a", "c");
  load.run_for(8s).run_for(2s);
  CHECK(tcp.mbits == Approx(8).margin(1.2));
  CHECK(ping.milliseconds() == Approx(60).margin(56));
  CHECK(mesh.network().traffic(mesh.index("c")).data_frames > 2000);
}

TEST_CASE("a rig's TCP flow is reported with its goodput, and follows a change") {
  Mesh mesh(R"(
links: [{between: [a, b], rate: 10mbit}]
flows: [{from: a, to: b, kind: tcp, stop: 3s}, {from: a, to: b, kind: tcp, start: 4s, stop: 8s},
        {from: b, to: a}]
events: [{at: 3s, change: [a, b], rate: 2mbit}])");
  FlowLog log(mesh.start().network().rig());
  play_scenario(mesh.network(), log);
  const Json flows = log.to_json();
  CHECK(flows[0]["goodput_mbit"].get<double>() == Approx(7.5).margin(2));
  CHECK(flows[1]["goodput_mbit"].get<double>() == Approx(1.5).margin(0.4));
  CHECK(flows[2]["delivered"] == 80);
}

}  // namespace hopstack
