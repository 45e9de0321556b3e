#include "controlplane/routing/cluster/guide.h"

namespace hopstack::cluster {
namespace {

struct Choice {
  NodeId cluster;
  Crossing gateway;
};

// What it costs to get into the cluster at `place` and, as far as this node can tell, out again.
Cost cost_through(const Neighbourhood& around, const Journey& journey, size_t place,
                  const Crossing& gateway) {
  if (!gateway.is_own_link) return gateway.cost + (gateway.hears_head ? 2 : 3) * kHopCost;
  const Peer& peer = *around.peer(gateway.via);
  const Reach* onward =
      place + 1 < journey.ahead.size() ? peer.reach_to(journey.ahead[place + 1]) : nullptr;
  if (onward != nullptr) return gateway.cost + std::min(onward->cost, 3 * kHopCost);
  return gateway.cost + (peer.is_head() ? 2 : 3) * kHopCost;
}

// Clusters may be skipped, since a route of clusters often bends where the nodes need not.
std::optional<Choice> best_gateway(const Neighbourhood& around, const Journey& journey) {
  constexpr Cost kPerCluster = 2 * kHopCost;
  std::optional<Choice> best;
  std::pair<Cost, bool> least;
  for (size_t place = 0; place < journey.ahead.size(); ++place) {
    const auto ways = around.gateways().find(journey.ahead[place]);
    if (ways == around.gateways().end()) continue;
    for (const Crossing& gateway : ways->second) {
      // The request came from the hint, so that is likely to be the near side of its cluster.
      const bool is_hint = gateway.via == journey.hint;
      const Cost through = std::min(cost_through(around, journey, place, gateway),
                                    is_hint ? gateway.cost + 2 * kHopCost : UINT32_MAX);
      const std::pair<Cost, bool> rank(through + (journey.ahead.size() - place) * kPerCluster,
                                       !is_hint);
      if (gateway.via == journey.from || (best && rank >= least)) continue;
      best = {ways->first, gateway};
      least = rank;
    }
  }
  return best;
}

}  // namespace

Step next_step(const Neighbourhood& around, const Journey& journey) {
  using enum Step::Kind;
  if (const Peer* target = around.direct_to(journey.target)) return {kForward, target->id};
  const std::optional<Choice> choice = best_gateway(around, journey);
  if (around.is_head()) return choice ? Step{kForward, choice->gateway.via} : Step{kDeadEnd};

  const Peer* head = around.peer(around.head().value_or(NodeId()));
  if (head == nullptr) return {kDeadEnd};
  const bool from_head = journey.from == head->id;
  if (!choice) return {from_head ? kBackTrack : kForward, head->id};
  const Reach* by_head = head->reach_to(choice->cluster);
  const bool head_knows_better =
      !from_head && by_head != nullptr && head->cost + by_head->cost < choice->gateway.cost;
  return {kForward, head_knows_better ? head->id : choice->gateway.via};
}

}  // namespace hopstack::cluster
