#include "controlplane/mesh/routing/cluster/request_plan.h"

namespace hopstack::cluster {
namespace {

constexpr size_t kMaxCovered = 32;

// The clusters that one member could serve, each with whether it would need no relay there.
using Offer = std::vector<std::pair<NodeId, bool>>;

size_t worth_of(const Offer& offer, const std::set<NodeId>& open) {
  size_t worth = 0;
  for (const auto& [cluster, hears_head] : offer) {
    if (open.contains(cluster)) worth += hears_head ? 2 : 1;
  }
  return worth;
}

}  // namespace

RequestPlan plan_request(const Neighbourhood& around, const std::set<NodeId>& done, NodeId entry) {
  RequestPlan plan;
  std::set<NodeId> open;
  std::map<NodeId, Offer> offers;
  for (const auto& [cluster, ways] : around.gateways()) {
    const Cost least = std::ranges::min(ways, {}, &GatewayLink::cost).cost;
    if (around.is_cheap(least) && plan.covered.size() < kMaxCovered)
      plan.covered.push_back(cluster);
    if (done.contains(cluster)) continue;
    const auto will_do = [least](const GatewayLink& way) { return way.cost <= least + kHopCost; };
    if (std::ranges::any_of(
            ways, [&](const GatewayLink& way) { return way.is_own_link && will_do(way); })) {
      plan.own.push_back(cluster);
      continue;
    }
    open.insert(cluster);
    for (const GatewayLink& way : ways) {
      if (will_do(way)) offers[way.via].emplace_back(cluster, way.hears_head);
    }
  }

  // The greedy set cover.
  while (!open.empty()) {
    auto best = offers.find(entry);
    if (best == offers.end()) {
      best = std::ranges::max_element(
          offers, {}, [&](const auto& offer) { return worth_of(offer.second, open); });
    }
    for (const auto& [cluster, hears_head] : best->second) {
      if (open.erase(cluster) != 0) plan.by_member[best->first].push_back(cluster);
    }
    offers.erase(best);
  }
  return plan;
}

const NeighbourEntry* next_hop_to(const Neighbourhood& around, NodeId cluster) {
  const auto ways = around.gateways().find(cluster);
  if (ways == around.gateways().end()) return nullptr;
  const GatewayLink best = std::ranges::min(ways->second, {}, [](const GatewayLink& way) {
    return std::pair(!way.is_own_link, way.cost + (way.hears_head ? 0 : kHopCost));
  });
  return best.is_own_link ? around.peer(best.via) : nullptr;
}

}  // namespace hopstack::cluster
