// The faults of `hopstack lab chaos` in virtual time, where it can be said how soon is soon enough.
#include <fmt/ranges.h>

#include "proto/ip/ipv6.h"
#include "tests/catch.h"
#include "tests/mesh.h"
#include "tools/lab/rig/fault_plan.h"

namespace hopstack {
namespace {

void inflict(const FaultStep& step, Network& network) {
  using enum Fault::Kind;
  const Fault& fault = step.fault;
  if (fault.kind == kKill || fault.kind == kRestart) {
    if (!step.undoes) network.stop(fault.nodes[0], fault.kind == kRestart);
    if (!step.undoes) network.run_for(300ms);
    if (step.undoes || fault.kind == kRestart) network.start(fault.nodes[0]);
  }
  for (const size_t link : fault.links) {
    for (size_t i = 0; i < fault.flaps.size(); ++i) {
      network.set_link(link, i % 2 == 1, i % 2 == 1);
      network.run_for(fault.flaps[i]);
    }
    const bool works = step.undoes || fault.kind == kFlap || fault.kind == kLoss;
    network.set_link(link, works, works || fault.kind != kCut);
    network.properties(link).loss.fill(step.undoes ? 0 : fault.loss);
  }
}

// Until each pair has got a question across and an answer back. The question comes every 100 ms.
Duration time_to_recover(Network& network) {
  const GroundTruth truth = network.ground_truth();
  std::map<uint64_t, NodePair> silent;
  for (const NodePair& pair : truth.draw_pairs(truth.connected_pairs(), network.random()))
    silent[network.random()()] = pair;
  const auto send = [&](NodeIndex from, NodeIndex to, uint64_t number) {
    network.send_packet(from,
                        make_packet(network.address(from), network.address(to), bytes_of(number)));
  };

  std::vector<std::pair<NodeIndex, uint64_t>> arrived;
  network.on_host_packet = [&](NodeIndex node, ByteView packet, const Network::Trace&) {
    if (packet.size() == sizeof(Ipv6Header) + sizeof(uint64_t))
      arrived.emplace_back(node, load<uint64_t>(&packet[sizeof(Ipv6Header)]));
  };
  Duration waited{};
  for (; !silent.empty() && waited < 60s; waited += 10ms) {
    for (const auto& [number, pair] : silent) {
      if (waited % 100ms == 0s) send(pair.first, pair.second, number);
    }
    network.run_for(10ms);
    for (const auto& [node, number] : std::exchange(arrived, {})) {
      const auto pair = silent.find(number);
      if (pair == silent.end()) continue;
      node == pair->second.second ? send(node, pair->second.first, number)
                                  : void(silent.erase(pair));
    }
  }
  network.on_host_packet = nullptr;
  return waited;
}

void check_drills(uint64_t count, int steps, double seconds_after_a_loss) {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const uint64_t seed = Catch::rngSeed() + GENERATE_COPY(range(uint64_t{0}, count));
  Mesh mesh(rig_from(example("chaos.yaml"), protocol), seed);
  Network& network = mesh.start().network();
  FaultPlan plan(network.rig(), seed);
  time_to_recover(network);
  for (int number = 1; number <= steps; ++number) {
    const FaultStep step = plan.next();
    inflict(step, network);
    const double seconds = in_seconds(time_to_recover(network));
    CAPTURE(protocol, seed, number, step.fault.name(), step.undoes, step.fault.nodes);
    // What comes back is found by a hello, which takes up to 5 s. What goes is missed much sooner.
    const bool is_local_loss = !step.undoes && step.fault.kind != Fault::Kind::kPartition;
    CHECK(seconds < (is_local_loss ? seconds_after_a_loss : 8));
    network.run_for(step.pause);
  }
}

TEST_CASE("every pair is soon back after each fault of a drill", "[churn][large]") {
  check_drills(1, 30, 1.5);
}

TEST_CASE("every pair is soon back in many drills", "[.long-drill]") { check_drills(20, 100, 8); }

}  // namespace
}  // namespace hopstack
