#include "tools/lab/sim/experiment.h"

#include <netinet/in.h>

#include "proto/ip/ipv6.h"
#include "tools/lab/rig/mobility.h"
#include "tools/lab/sim/tcp_flow.h"

namespace hopstack {
namespace {

// RFC 3692 sets these aside for experiments.
constexpr uint8_t kExperimentalProtocol = 253;

constexpr Duration kLookEvery = 50ms;
constexpr size_t kNodesInSample = 1000;
constexpr Duration kBetweenPairs = 1ms;
constexpr Duration kWarmUpRound = 1s;

void tell(const Progress& progress, std::string_view stage, double share) {
  if (progress) progress(stage, share);
}

struct FlowPorts {
  BigEndian<uint32_t> ports;
  BigEndian<uint16_t> length;
  uint16_t checksum;
};

// Empty for an ICMP error.
ByteView payload_of(ByteView packet) {
  const uint8_t protocol = ipv6_header_of(packet)->next_header;
  const ByteView rest = packet.subspan(sizeof(Ipv6Header));
  if (protocol == IPPROTO_UDP) return rest.subspan(sizeof(FlowPorts));
  return protocol == kExperimentalProtocol ? rest : ByteView();
}

// UDP with ports of the flow's own, by which queues and paths tell it from the others.
Bytes make_datagram(Address from, Address to, ByteView payload) {
  const auto size = static_cast<uint16_t>(sizeof(FlowPorts) + payload.size());
  Bytes packet = copy_of(bytes_of(make_ipv6_header(from.host(), to.host(), IPPROTO_UDP, size)));
  append(packet, bytes_of(FlowPorts{load<FlowStamp>(payload.data()).flow.get() + 1, size, 0}));
  append(packet, payload);
  return packet;
}

void tell_motions(Network& network, const Mobility& mobility) {
  for (NodeIndex node = 0; node < network.size() && network.rig().range; ++node) {
    if (const std::optional<Motion> motion = mobility.motion_of(node))
      network.drive(node, [&](Node& moving) { moving.handle_motion(network.now(), *motion); });
  }
}

bool is_settled(const Network& network, NodeIndex node) {
  return network.simulated(node) == nullptr ||
         network.simulated(node)->node().protocol().is_settled();
}

Time last_change_in(const Network& network) {
  Time last = kLongAgo;
  for (NodeIndex node = 0; node < network.size(); ++node) {
    if (const SimulatedNode* running = network.simulated(node))
      last = std::max(last, running->node().protocol().last_change());
  }
  return last;
}

double settled_share(const Network& network) {
  const size_t sample = std::min(network.size(), kNodesInSample);
  size_t settled = 0;
  for (size_t i = 0; i < sample; ++i)
    settled += is_settled(network, i * network.size() / sample) ? 1 : 0;
  return static_cast<double>(settled) / static_cast<double>(sample);
}

}  // namespace

Bytes make_packet(Address from, Address to, ByteView payload) {
  Bytes packet = copy_of(
      bytes_of(make_ipv6_header(from.host(), to.host(), kExperimentalProtocol, payload.size())));
  append(packet, payload);
  return packet;
}

std::optional<Time> settle(Network& network, Duration quiet, Duration limit,
                           const Progress& progress) {
  const Time began = network.now();
  NodeIndex unsettled = 0;  // mostly the same as the last time, which saves a look at all others
  while (network.now() < began + limit) {
    network.run_for(kLookEvery);
    for (size_t left = network.size(); left > 0 && is_settled(network, unsettled); --left)
      unsettled = (unsettled + 1) % network.size();
    if (is_settled(network, unsettled)) {
      const Time last_change = std::max(began, last_change_in(network));
      if (network.now() - last_change >= quiet) return last_change;
    }
    if (progress) progress("settling", settled_share(network));
  }
  return std::nullopt;
}

void play_scenario(Network& network, FlowLog& flows, const Progress& progress) {
  const Scenario& scenario = network.rig().scenario;
  const Time began = network.now();
  Hosts hosts(std::make_unique<MeshOfHosts>(network));
  hosts.on_other_packet = [&](ByteView packet) {
    flows.on_arrival(payload_of(packet), network.now() - began);
  };
  for (size_t index = 0; index < scenario.flows.size(); ++index) {
    const Flow& flow = scenario.flows[index];
    if (flow.kind != Flow::Kind::kTcp) continue;
    hosts.add<TcpFlow>(
        {flow.from, flow.to}, began + flow.start, began + std::min(flow.stop, scenario.duration),
        [&, index](size_t bytes) { flows.on_stream(index, bytes, network.now() - began); });
  }
  Mobility mobility(network.rig());
  auto event = scenario.events.begin();
  for (Duration now{}, next_move{}; now <= scenario.duration;) {
    hosts.run_until(began + now);
    bool has_changed = now == 0s;
    for (; event != scenario.events.end() && event->at <= now; ++event) {
      has_changed = true;
      event->kind == Event::Kind::kMove ? mobility.start_move(*event) : network.apply(*event);
    }
    if (next_move <= now) {
      if (mobility.step(now)) {
        network.set_radio_pairs(mobility.radio_pairs());
        has_changed = true;
      }
      tell_motions(network, mobility);
      next_move += Mobility::kStep;
      tell(progress, "scenario", in_seconds(now) / in_seconds(scenario.duration));
    }
    if (has_changed && !scenario.flows.empty()) flows.on_mesh_changed(network.ground_truth(), now);
    flows.send_due(now, [&](const Flow& flow, ByteView payload) {
      network.send_packet(
          flow.from, make_datagram(network.address(flow.from), network.address(flow.to), payload));
    });
    now = std::min({next_move, flows.next_due(),
                    event != scenario.events.end() ? event->at : Duration::max()});
  }
  mobility.halt();
  for (NodeIndex node = 0; node < network.size(); ++node)
    network.position(node) = mobility.positions()[node];
  tell_motions(network, mobility);
  hosts.run_until(network.now() + 1s);  // for the packets that are on their way
}

void warm_up(Network& network, int rounds, const std::vector<NodePair>& spared,
             const Progress& progress) {
  std::set<NodePair> strangers;
  for (const auto& [from, to] : spared) strangers.insert(std::minmax(from, to));
  const GroundTruth truth = network.ground_truth();
  const Duration pause = kWarmUpRound / network.size();
  for (int round = 0; round < rounds; ++round) {
    for (const std::vector<NodeIndex>& members : truth.components()) {
      for (const NodeIndex from : members) {
        const NodeIndex to = members[network.random()() % members.size()];
        network.run_for(pause);
        if (from == to || strangers.contains(std::minmax(from, to))) continue;
        network.drive(from,
                      [&](Node& node) { node.find_route(network.now(), network.address(to)); });
      }
    }
    tell(progress, "warming up", (round + 1.0) / rounds);
  }
  if (rounds > 0) network.run_for(kWarmUpRound);
}

std::vector<std::optional<Delivery>> send_between(Network& network,
                                                  const std::vector<NodePair>& pairs,
                                                  const Progress& progress) {
  // Tells these packets from any that an earlier call left on their way.
  const uint64_t first_number = network.random()();
  std::vector<std::optional<Delivery>> deliveries(pairs.size());
  std::vector<Time> sent;
  size_t ended = 0;
  network.on_host_packet = [&](NodeIndex, ByteView packet, const Network::Trace& trace) {
    // An ICMP error ends with the packet that it is about.
    const uint64_t index = load<uint64_t>(packet.last(sizeof first_number).data()) - first_number;
    if (index >= sent.size()) return;
    ++ended;
    if (!payload_of(packet).empty()) deliveries[index] = {trace, network.now() - sent[index]};
  };
  const auto run_for = [&](Duration span) {
    network.run_for(span);
    tell(progress, "pairs", static_cast<double>(ended) / static_cast<double>(pairs.size()));
  };

  for (const auto& [from, to] : pairs) {
    const uint64_t number = first_number + sent.size();
    sent.push_back(network.now());
    network.send_packet(from,
                        make_packet(network.address(from), network.address(to), bytes_of(number)));
    run_for(kBetweenPairs);
  }
  const Time deadline = network.now() + HoldQueue::kLongestWait + 1s;
  while (ended < pairs.size() && network.now() < deadline) run_for(kLookEvery);
  network.on_host_packet = nullptr;
  return deliveries;
}

}  // namespace hopstack
