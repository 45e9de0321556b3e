#include "controlplane/mesh/routing/cluster/next_hop.h"

namespace hopstack::cluster {
namespace {

constexpr Cost kPerCluster = 2 * kHopCost;

struct Choice {
  size_t place;  // of its cluster among those ahead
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
      best = {place, gateway};
      least = rank;
    }
  }
  return best;
}

// The head may reach only a nearer cluster, from which the member's choice is still some way off.
bool is_better_by(const NeighbourEntry& head, const ClusterPath& path, const Choice& choice) {
  for (size_t place = 0; place < path.ahead.size(); ++place) {
    const AdjacentCluster* reach = head.reach_to(path.ahead[place]);
    const size_t behind = choice.place - std::min(place, choice.place);
    if (reach != nullptr && head.cost + reach->cost + behind * kPerCluster < choice.gateway.cost)
      return true;
  }
  return false;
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
  const bool goes_by_head = !from_head && is_better_by(*head, path, *choice);
  return {kForward, goes_by_head ? head->id : choice->gateway.via};
}

}  // namespace hopstack::cluster
