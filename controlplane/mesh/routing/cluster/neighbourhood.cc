#include "controlplane/mesh/routing/cluster/neighbourhood.h"

namespace hopstack::cluster {
namespace {

// Of a neighbour's list of clusters. A head with more tells of the first so many.
constexpr size_t kMaxAdjacent = Links::kMaxLinks;

}  // namespace

const AdjacentCluster* NeighbourEntry::reach_to(NodeId cluster) const {
  const auto found = std::ranges::lower_bound(reach, cluster, {}, &AdjacentCluster::cluster);
  return found != reach.end() && found->cluster == cluster ? &*found : nullptr;
}

void Neighbourhood::set_link(NodeId id, Cost cost) {
  peers_.try_emplace(id, NeighbourEntry{id}).first->second.cost = cost;
  gateways_.reset();
}

void Neighbourhood::remove(NodeId id) {
  peers_.erase(id);
  gateways_.reset();
}

void Neighbourhood::hear(NodeId id, const wire::cluster::Presence& presence) {
  NeighbourEntry& peer = peers_.at(id);
  peer.version = presence.version();
  peer.head = presence.head() != 0 ? std::optional(NodeId(presence.head())) : std::nullopt;
  peer.pin = presence.pin();
  peer.reach.clear();
  for (const auto& reach : presence.reach()) {
    if (peer.reach.size() == kMaxAdjacent) break;
    peer.reach.push_back(
        {NodeId(reach.cluster()), std::min(reach.cost(), 2 * kMaxLinkCost), reach.hears_head()});
  }
  std::ranges::sort(peer.reach, {}, &AdjacentCluster::cluster);
  gateways_.reset();
}

void Neighbourhood::set_head(std::optional<NodeId> head) {
  head_ = head;
  gateways_.reset();
}

void Neighbourhood::strike_gateway(NodeId member, std::span<const NodeId> clusters) {
  std::erase_if(peers_.at(member).reach, [&](const AdjacentCluster& reach) {
    return std::ranges::find(clusters, reach.cluster) != clusters.end();
  });
  gateways_.reset();
}

const NeighbourEntry* Neighbourhood::peer(NodeId id) const {
  const auto found = peers_.find(id);
  return found != peers_.end() ? &found->second : nullptr;
}

const NeighbourEntry* Neighbourhood::direct_to(Address address) const {
  const auto found = peers_.lower_bound(NodeId(address, 0));
  if (found == peers_.end() || found->first.address() != address) return nullptr;
  const NeighbourEntry& peer = found->second;
  return peer.is_good || is_member(peer) || peer.id == head_ ? &peer : nullptr;
}

const std::map<NodeId, std::vector<GatewayLink>>& Neighbourhood::gateways() const {
  if (gateways_) return *gateways_;
  auto& table = gateways_.emplace();
  for (const auto& [id, peer] : peers_) {
    if (is_member(peer)) {
      for (const AdjacentCluster& reach : peer.reach) {
        if (reach.cluster == self_) continue;
        table[reach.cluster].push_back({id, peer.cost + reach.cost, false, reach.hears_head});
      }
    } else if (peer.head && peer.head != head_) {
      table[*peer.head].push_back({id, peer.cost, true, peer.is_head()});
    }
  }
  return table;
}

std::vector<AdjacentCluster> Neighbourhood::reach() const {
  std::vector<AdjacentCluster> all;
  for (const auto& [cluster, ways] : gateways()) {
    if (all.size() == kMaxAdjacent) break;
    all.push_back(
        {cluster, std::ranges::min(ways, {}, &GatewayLink::cost).cost, peers_.contains(cluster)});
  }
  return all;
}

}  // namespace hopstack::cluster
