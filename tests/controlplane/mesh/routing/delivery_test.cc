// Whenever a path exists, each protocol delivers.
#include <fmt/format.h>

#include "tests/catch.h"
#include "tests/mesh.h"

namespace hopstack {
namespace {

std::string draw_flows(Dice& dice, size_t nodes, std::string_view every, int latest_start) {
  std::string flows = "flows:\n";
  const size_t first = dice.next();
  for (size_t flow = 0; flow < 4; ++flow) {
    const size_t from = (first + flow) % nodes;
    flows += fmt::format("  - {{from: {}, to: {}, every: {}, start: {}ms}}\n", from,
                         (from + 1 + dice.next() % (nodes - 1)) % nodes, every,
                         dice.next() % latest_start);
  }
  return flows;
}

Json play(const std::string& rig, const std::string& protocol, uint64_t seed) {
  Mesh mesh(rig_from(rig, protocol), seed);
  FlowLog log(mesh.start().network().rig());
  play_scenario(mesh.network(), log);
  return log.to_json();
}

void check_moving_mesh(const std::string& protocol, uint64_t seed, size_t most_nodes) {
  Dice dice(seed);
  const size_t nodes = 10 + dice.next() % (most_nodes - 9);
  const std::string rig = fmt::format(
                              "generate: {{shape: unit-disk, nodes: {}, degree: {}, seed: {}}}\n"
                              "movement: {{speed: {:.2f}}}\nduration: 30s\n",
                              nodes, 5 + dice.next() % 12, seed, 0.02 + 0.18 * dice.share()) +
                          draw_flows(dice, nodes, "100ms", 10'000);
  const Json flows = play(rig, protocol, seed);
  CAPTURE(protocol, seed, rig, flows.dump());
  double delivery = 0;
  for (const Json& flow : flows) {
    delivery += flow.value("connected_delivery", 1.0) / static_cast<double>(flows.size());
    CHECK(flow.value("longest_stall_ms", 0.0) <= 2000);
  }
  CHECK(delivery >= 0.99);
}

// Of a grid of 16 nodes, which stays connected.
std::string draw_six_cuts(Dice& dice) {
  const Rig grid = rig_from("generate: {shape: grid, nodes: 16}");
  while (true) {
    std::set<size_t> cut;
    while (cut.size() < 6) cut.insert(dice.next() % grid.links.size());
    const GroundTruth rest(grid, [&](size_t link) { return !cut.contains(link); });
    if (rest.connected_pairs() < 16 * 15 / 2) continue;
    std::string events = "events:\n";
    for (const size_t link : cut) {
      events +=
          fmt::format("  - {{at: 4s, cut: [{}, {}], silent: {}}}\n", grid.links[link].pair().first,
                      grid.links[link].pair().second, dice.chance(0.5));
    }
    return events;
  }
}

// How many of four quiet flows in each trial have lost a packet.
int flows_that_lose(const std::string& protocol, bool has_long_links, uint64_t trials) {
  int lossy = 0;
  for (uint64_t seed = 1; seed <= trials; ++seed) {
    Dice dice(seed);
    const std::string rig = "generate: {shape: grid, nodes: 16}\n" +
                            draw_flows(dice, 16, "250ms, stop: 20s", 1000) +
                            (has_long_links ? "link_defaults: {delay: 300ms}\nduration: 40s\n"
                                              "events: [{at: 15s, cut: [5, 6], silent: true}]\n"
                                            : draw_six_cuts(dice));
    for (const Json& flow : play(rig, protocol, seed)) {
      if (flow["delivered"] == flow["sent"]) continue;
      ++lossy;
      UNSCOPED_INFO(fmt::format("seed {}: {}", seed, flow.dump()));
    }
  }
  return lossy;
}

}  // namespace

TEST_CASE("nodes move alike under each protocol, whatever their links lose") {
  std::set<std::vector<Cost>> outcomes;
  for (const std::string& protocol : protocol_names()) {
    Mesh mesh(
        "generate: {shape: unit-disk, nodes: 12}\nlink_defaults: {loss: 1%}\n"
        "movement: {speed: 0.3}\nduration: 5s",
        protocol);
    FlowLog log(mesh.start().network().rig());
    play_scenario(mesh.network(), log);
    const GroundTruth truth = mesh.network().ground_truth();
    std::vector<Cost> costs;
    for (NodeIndex node = 1; node < 12; ++node)
      costs.push_back(truth.connects({0, node}) ? truth.shortest({0, node}) : 0);
    outcomes.insert(costs);
  }
  CHECK(outcomes.size() == 1);
}

TEST_CASE("moving nodes deliver while they are connected") {
  for (const std::string& protocol : protocols_under_test()) {
    for (uint64_t seed = 1; seed <= 3; ++seed) check_moving_mesh(protocol, seed, 30);
  }
}

TEST_CASE("moving nodes deliver in many meshes", "[.][long-movement]") {
  for (const std::string& protocol : protocols_under_test()) {
    for (uint64_t seed = 1; seed <= 40; ++seed) check_moving_mesh(protocol, seed, 80);
  }
}

TEST_CASE("a quiet flow loses nothing to many cuts, or to one among long links") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const bool has_long_links = GENERATE(false, true);
  CAPTURE(protocol, has_long_links);
  CHECK(flows_that_lose(protocol, has_long_links, 5) == 0);
}

TEST_CASE("one quiet flow in a thousand loses anything to cuts", "[.][long-cuts]") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const bool has_long_links = GENERATE(false, true);
  CAPTURE(protocol, has_long_links);
  CHECK(flows_that_lose(protocol, has_long_links, 250) <= 1);
}

}  // namespace hopstack
