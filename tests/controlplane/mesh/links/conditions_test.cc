// The links that people have, with nothing set, beside what a plain kernel gets from the same link.
#include "tests/catch.h"
#include "tests/load.h"
#include "tests/transfers.h"
#include "tools/lab/rig/random_link.h"

namespace hopstack {
namespace {

struct Shares {
  double goodput;
  double ping;
};

// Of what the bare link gives a download from one node to the other.
Shares shares_of_plain(const std::string& rig, uint64_t seed, const std::string& from = "a",
                       const std::string& to = "b", bool with_upload = false) {
  Mesh mesh(rig_from(rig), seed);
  mesh.start();
  const auto measure = [&](Load load) {
    const Load::Tcp& download = load.tcp(from, to);
    if (with_upload) load.tcp(to, from);
    const Load::Ping& ping = load.ping(from, to);
    load.run_for(3s).run_for(20s);
    return Shares{download.mbits, ping.milliseconds()};
  };
  const Shares plain = measure(Load::on_bare_link(mesh, from, to));
  const Shares ours = measure(Load(mesh));
  CHECK(mesh.node(from).links().links_lost() == 0);
  return {ours.goodput / plain.goodput, ours.ping / plain.ping};
}

std::string triangle(const std::string& direct, const std::string& way_round) {
  return fmt::format("links: [{{between: [a, b], {}}}, [a, c], {{between: [c, b], {}}}]", direct,
                     way_round);
}

// Of a download that has a link of that rate to itself.
double goodput_at(const std::string& rate) {
  Mesh mesh(fmt::format("links: [{{between: [a, b], rate: {}}}]", rate));
  Load load(mesh.start());
  const Load::Tcp& download = load.tcp("a", "b");
  load.run_for(2s).run_for(2s);
  return download.mbits;
}

}  // namespace

TEST_CASE("Wi-Fi, DSL and a shared line carry about as much as without Hopstack") {
  const uint64_t seed = GENERATE(1, 2, 3);
  CAPTURE(seed);
  CHECK(shares_of_plain(example("wifi.yaml"), seed).goodput >= 0.8);
  CHECK(shares_of_plain(example("shared-line.yaml"), seed).goodput >= 0.6);
  const Shares dsl = shares_of_plain(example("dsl.yaml"), seed, "provider", "home", true);
  CHECK(dsl.goodput >= 0.75);
  CHECK(dsl.ping <= 0.6);
}

TEST_CASE("so does a link that is drawn at random", "[large]") {
  const uint64_t seed = GENERATE(range(1, 31));
  const std::string link = random_link(seed + 30 * Catch::rngSeed());
  CAPTURE(seed, link);
  CHECK(shares_of_plain("links: [{between: [a, b], " + link + "}]", seed).goodput >= 0.75);
}

TEST_CASE("a download leaves a way round that turns out to be worse", "[large]") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const std::string way_round = GENERATE("policer: 5mbit", "rate: 30mbit, loss: 1%",
                                         "rate: 10mbit, cross_traffic: {rate: [8mbit, none]}");
  CAPTURE(protocol, way_round);
  Mesh mesh(triangle("rate: 50mbit", way_round), protocol);
  Load load(mesh.start());
  const Load::Tcp& download = load.tcp("a", "b");
  load.run_for(40s);
  CHECK(download.mbits >= 0.85 * goodput_at("50mbit"));
}

TEST_CASE("a download comes back to a link whose rate has dipped", "[large]") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  CAPTURE(protocol);
  Mesh mesh(triangle("rate: 100mbit", "rate: 50mbit"), protocol);
  Load load(mesh.start());
  const Load::Tcp& download = load.tcp("a", "b");
  load.run_for(5s);
  change_link(mesh, "a", "b", "rate: 3mbit");
  load.run_for(2s).run_for(1s);
  CHECK(download.mbits > 30);
  change_link(mesh, "a", "b", "rate: 100mbit");
  load.run_for(13s).run_for(2s);
  CHECK(download.mbits >= 0.85 * goodput_at("100mbit"));
}

TEST_CASE("a link is tried again although the traffic has left its node too") {
  Mesh mesh(R"(links: [[s, a], {between: [a, b], rate: 20mbit}, [b, t],
        [s, c], {between: [c, d], rate: 4mbit}, [d, t]])",
            "tunnel-vector");
  Load load(mesh.start());
  load.tcp("s", "t");
  load.run_for(6s);
  change_link(mesh, "a", "b", "rate: 1mbit");
  load.run_for(3s);
  REQUIRE(mesh.link("a", "b")->rate().learnt < Rate(2e6));
  change_link(mesh, "a", "b", "rate: 20mbit");
  load.run_for(15s);
  CHECK(mesh.link("a", "b")->rate().learnt > Rate(15e6));
}

TEST_CASE("a link's cost is its own again once its loss has ended") {
  const auto [link, fault] = GENERATE(table<std::string, std::string>(
      {{"delay: 40ms", "selective_loss: {kind: data, share: 50%}"},
       {"rate: 128kbit", "selective_loss: {kind: data}"},
       {"delay: 1ms", "selective_loss: {kind: data, up_to: 500}"}}));
  CAPTURE(link, fault);
  Mesh mesh("links: [{between: [a, b], " + link + "}]");
  Transfers transfers(mesh.start());
  transfers.add_pings("a", "b");
  transfers.run_for(10s);
  const Cost before = mesh.link("a", "b")->cost();
  change_link(mesh, "a", "b", fault);
  transfers.run_for(15s);
  for (int second = 0; second < 20; ++second) {
    transfers.run_for(1s);
    REQUIRE(mesh.link("a", "b")->cost() > before + 3 * kHopCost);
  }
  change_link(mesh, "a", "b", "selective_loss: none");
  mesh.network().run_for(120s);
  CHECK(mesh.link("a", "b")->cost() == before);
}

TEST_CASE("a slow policer is learnt as a rate, and not held against the cable") {
  Mesh mesh("links: [{between: [a, b], policer: 800kbit}]");
  Transfers transfers(mesh.start());
  transfers.add("a", "b").every = 5ms;
  transfers.run_for(5s);
  mesh.network().run_for(30s);
  CHECK(mesh.warnings("a").empty());
  CHECK(mesh.link("a", "b")->rate().learnt.or_zero() == Approx(800e3).epsilon(0.3));
}

TEST_CASE("a link that loses data from the start is left too") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  CAPTURE(protocol);
  Mesh mesh(R"(links: [{between: [a, b], selective_loss: {kind: data}}, [a, c], [c, b]]
flows: [{from: a, to: b, every: 100ms, stop: 10s}])",
            protocol);
  CHECK(mesh.start().play().lost <= 30);
}

TEST_CASE("a link that loses data and passes probes is left, named, and taken again once mended",
          "[large]") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const std::string loss = GENERATE("{kind: data}", "{above: 1000, share: 30%}");
  const Duration every = GENERATE(2ms, 100ms);
  CAPTURE(protocol, loss, in_milliseconds(every));
  Mesh mesh("links: [[s, a], [a, b], [a, c], [c, b], [b, t]]", protocol);
  Transfers transfers(mesh.start());
  Transfers::Flow& flow = transfers.add("s", "t");
  flow.every = every;
  transfers.run_for(3s);
  REQUIRE(transfers.flows_through("c") == 0);

  change_link(mesh, "a", "b", "selective_loss: " + loss);
  transfers.run_for(3s);
  transfers.run_for(20s);
  CHECK(flow.lost == 0);
  CHECK(transfers.flows_through("c") == 1);
  CHECK_THAT(mesh.warnings("a"), Catch::Contains("the link to \"b\" on eth1 loses"));

  change_link(mesh, "a", "b", "selective_loss: none");
  transfers.run_for(40s);
  CHECK(mesh.warnings("a").empty());
  CHECK(mesh.link("a", "b")->cost() == kHopCost);
}

TEST_CASE("frames that are only doubled, overtaken or queued are not taken for lost") {
  const std::string link =
      GENERATE("duplicate: 5%", "jitter: 3ms, in_order: false", "rate: 5mbit, queue: 300ms");
  CAPTURE(link);
  Mesh mesh("links: [{between: [a, b], " + link + "}]");
  Transfers transfers(mesh.start());
  transfers.add("a", "b").every = 1ms;
  for (int second = 0; second < 10; ++second) {
    transfers.run_for(1s);
    CHECK(mesh.link("a", "b")->cost() < 2 * kHopCost);
  }
}

TEST_CASE("with shaping off, no rate is learnt and nothing is queued") {
  Mesh mesh(
      "links: [{between: [a, b], rate: 20mbit, queue: 200ms}]\nport_config: {shaping: false}");
  Load load(mesh.start());
  load.tcp("a", "b");
  const Load::Ping& ping = load.ping("a", "b");
  load.run_for(3s).run_for(5s);
  CHECK(ping.milliseconds() > 100);
  CHECK(mesh.link("a", "b")->rate().source() == LinkRate::Source::kNone);
}

}  // namespace hopstack
