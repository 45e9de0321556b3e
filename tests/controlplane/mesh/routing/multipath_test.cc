#include "controlplane/mesh/links/flow_shares.h"
#include "tests/catch.h"
#include "tests/transfers.h"

namespace hopstack {
namespace {

using Transfer = Transfers::Flow;

void add_steady_flows(Transfers& transfers, size_t count, Duration every) {
  for (size_t flow = 0; flow < count; ++flow) transfers.add("a", "b").every = every;
}

}  // namespace

TEST_CASE("flows are shared in proportion to rates, and few of them move") {
  std::vector<RatedWay> ways{
      {{Label{1}}, Rate(1e8)}, {{Label{2}}, Rate(5e7)}, {{Label{3}}, Rate(5e7)}};
  const auto before = share_flows(ways, nullptr);
  CHECK(share_of(*before, {Label{1}}) == 0.5);
  CHECK(share_of(*before, {Label{3}}) == 0.25);
  ways[1].rate = Rate(5.5e7);
  CHECK(share_flows(ways, before) == before);

  ways.erase(ways.begin() + 1);
  const auto after = share_flows(ways, before);
  for (size_t bucket = 0; bucket < kFlowBuckets; ++bucket) {
    const Labels& old = before->ways[before->buckets[bucket]];
    if (old != Labels{Label{2}}) CHECK(after->ways[after->buckets[bucket]] == old);
  }
  ways[1].rate = Rate(1e5);
  CHECK(share_flows(ways, after) == nullptr);
}

TEST_CASE("parallel links carry flows together, each in order, and a failed one's flows move") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  CAPTURE(protocol);
  Mesh mesh(
      "links: [{between: [a, b], rate: 10mbit}, {between: [a, b], rate: 5mbit, delay: 8ms}, "
      "{between: [a, b], cost: 10}]",
      protocol);
  Transfers transfers(mesh.start());
  transfers.add("a", "b", 24);
  transfers.run_for(7s);
  CHECK(transfers.run_for(4s) == Approx(13.8).margin(0.7));
  CHECK(transfers.total(&Transfer::reordered) == 0);
  const Links& links = mesh.node("a").links();
  for (const Link* link : links.all()) {
    CHECK(links.share_of(*link) ==
          Approx(std::array{0.67, 0.33, 0.0}.at(index_of(link->ends().port))).margin(0.1));
  }

  mesh.network().set_link(1, false);
  transfers.run_for(300ms);
  transfers.run_for(1s);
  CHECK(
      std::ranges::all_of(transfers.flows, [](const Transfer& flow) { return flow.received > 0; }));
}

TEST_CASE("disjoint paths carry flows together, each in order") {
  const std::string protocol = GENERATE("ssr", "hybrid");
  CAPTURE(protocol);
  Mesh mesh(
      "link_defaults: {rate: 10mbit, queue: 200ms}\nlinks: [[a, c], [c, b], [a, d], [d, b], [a, "
      "e], [e, b]]",
      protocol);
  Transfers transfers(mesh.start());
  transfers.add("a", "b", 24);
  transfers.run_for(9s);
  for (int span = 0; span < 3; ++span) CHECK(transfers.run_for(3s) > 25.5);
  CHECK(transfers.total(&Transfer::reordered) == 0);
}

TEST_CASE("paths share flows by their rates, a longer path gets none, and a failed one's move") {
  const std::string protocol = GENERATE("ssr", "hybrid");
  CAPTURE(protocol);
  Mesh mesh("links: [[a, c], [c, b], [a, d], [d, b], [a, e], [e, f], [f, b]]", protocol);
  mesh.network().config(mesh.index("c")).ports[1].rate.send = Rate(300e6);
  mesh.network().config(mesh.index("d")).ports[1].rate.send = Rate(900e6);
  Transfers transfers(mesh.start());
  add_steady_flows(transfers, 200, 100ms);
  transfers.run_for(3s);
  CHECK(transfers.flows_through("c") == Approx(50).margin(20));
  CHECK(transfers.flows_through("e") == 0);

  mesh.apply(Event::Kind::kCut, {"c", "b"});
  transfers.run_for(250ms);
  CHECK(transfers.flows_through("d") == 200);
}

TEST_CASE("the frames of a much slower way are not taken for replays") {
  Mesh mesh("links: [[a, b], {between: [a, b], delay: 200ms}]");
  Transfers transfers(mesh.start());
  add_steady_flows(transfers, 20, 1ms);
  for (Transfer& flow : transfers.flows) flow.size = 100;
  transfers.run_for(1s);
  transfers.run_for(1s);
  CHECK(std::ranges::count_if(transfers.flows, [](const Transfer& flow) {
          return !flow.delays.empty() && flow.delays.back() >= 200ms;
        }) > 0);
  CHECK(transfers.total(&Transfer::lost) == 0);
}

}  // namespace hopstack
