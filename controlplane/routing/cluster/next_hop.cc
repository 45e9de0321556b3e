#include "controlplane/routing/cluster/next_hop.h"

namespace hopstack::cluster {
namespace {

struct Choice {
  NodeId cluster;
  GatewayLink gateway;
};

// What it costs to get into the cluster at `place` and, as far as this node can tell, out again.
Cost cost_through(const Neighbourhood& around, const ClusterPath& path, size_t place,
                  const GatewayLink& gateway) {
  if (!gateway.is_own_link) return gateway.cost + (gateway.hears_head ? 2 : 3) * kHopCost;
  const NeighbourEntry& peer = *around.peer(gateway.via);
  const AdjacentCluster* onward =
      place + 1 < path.ahead.size() ? peer.reach_to(path.ahead[place + 1]) : nullptr;
  if (onward != nullptr) return gateway.cost + std::min(onward->cost, 3 * kHopCost);
  return gateway.cost + (peer.is_head() ? 2 : 3) * kHopCost;
}

// Clusters may be skipped, since a route of clusters often bends where the nodes need not.
std::optional<Choice> best_gateway(const Neighbourhood& around, const ClusterPath& path) {
  constexpr Cost kPerCluster = 2 * kHopCost;
  std::optional<Choice> best;
  std::pair<Cost, bool> least;
  for (size_t place = 0; place < path.ahead.size(); ++place) {
    const auto ways = around.gateways().find(path.ahead[place]);
    if (ways == around.gateways().end()) continue;
    for (const GatewayLink& gateway : ways->second) {
      // The request came from the hint, so that is likely to be the near side of its cluster.
      const bool is_hint = gateway.via == path.hint;
      const Cost through = std::min(cost_through(around, path, place, gateway),
                                    is_hint ? gateway.cost + 2 * kHopCost : UINT32_MAX);
      const std::pair<Cost, bool> rank(through + (path.ahead.size() - place) * kPerCluster,
                                       !is_hint);
      if (gateway.via == path.from || (best && rank >= least)) continue;
      best = {ways->first, gateway};
      least = rank;
    }
  }
  return best;
}

}  // namespace

ForwardingChoice choose_next_hop(const Neighbourhood& around, const ClusterPath& path) {
  using enum ForwardingChoice::Kind;
  if (const NeighbourEntry* target = around.direct_to(path.target)) return {kForward, target->id};
  const std::optional<Choice> choice = best_gateway(around, path);
  if (around.is_head())
    return choice ? ForwardingChoice{kForward, choice->gateway.via} : ForwardingChoice{kDeadEnd};

  const NeighbourEntry* head = around.peer(around.head().value_or(NodeId()));
  if (head == nullptr) return {kDeadEnd};
  const bool from_head = path.from == head->id;
  if (!choice) return {from_head ? kBackTrack : kForward, head->id};
  const AdjacentCluster* by_head = head->reach_to(choice->cluster);
  const bool head_knows_better =
      !from_head && by_head != nullptr && head->cost + by_head->cost < choice->gateway.cost;
  return {kForward, head_knows_better ? head->id : choice->gateway.via};
}

}  // namespace hopstack::cluster
