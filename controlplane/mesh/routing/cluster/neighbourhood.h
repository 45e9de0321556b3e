// What a node knows of its surroundings: its own cluster, each neighbour's, and the clusters that
// they can reach. A head's neighbour cluster table follows from that.
#pragma once

#include <absl/container/btree_map.h>

#include "controlplane/mesh/routing/cluster/message_sender.h"

namespace hopstack::cluster {

using Pin = wire::cluster::Presence::Pin;

struct AdjacentCluster {
  NodeId cluster;
  Cost cost;
  bool hears_head;

  bool operator==(const AdjacentCluster&) const = default;
};

struct NeighbourEntry {
  NodeId id;
  Cost cost;
  bool is_good;          // see LinkGrades
  uint32_t version = 0;  // of its last presence; zero before the first
  std::optional<NodeId> head;
  Pin pin = wire::cluster::Presence::NONE;
  std::vector<AdjacentCluster> reach;  // in the order of the clusters

  bool is_head() const { return head == id; }
  const AdjacentCluster* reach_to(NodeId cluster) const;
};

// A way from this node into a neighbouring cluster: a neighbour in it or, at a head, a member.
struct GatewayLink {
  NodeId via;
  Cost cost;
  bool is_own_link;
  bool hears_head;
};

class Neighbourhood {
 public:
  explicit Neighbourhood(NodeId self) : self_(self) {}

  void set_link(NodeId id, Cost cost);
  void set_grade(NodeId id, bool is_good) { peers_.at(id).is_good = is_good; }
  // What a link without loss costs at the usual delay of this node's links.
  void set_usual_hop(Cost cost) { usual_hop_ = cost; }
  void remove(NodeId id);
  void hear(NodeId id, const wire::cluster::Presence& presence);
  void set_head(std::optional<NodeId> head);
  // A member has tracked back, so it cannot reach what it said.
  void strike_gateway(NodeId member, std::span<const NodeId> clusters);

  NodeId self() const { return self_; }
  std::optional<NodeId> head() const { return head_; }
  bool is_head() const { return head_ == self_; }
  bool is_member(const NeighbourEntry& peer) const { return is_head() && peer.head == self_; }

  bool is_cheap(Cost cost) const { return cost < 3 * usual_hop_; }

  const absl::btree_map<NodeId, NeighbourEntry>& peers() const { return peers_; }
  const NeighbourEntry* peer(NodeId id) const;
  // The neighbour with that address, if data should take the link to it without a search.
  const NeighbourEntry* direct_to(Address address) const;

  // By neighbouring cluster.
  const std::map<NodeId, std::vector<GatewayLink>>& gateways() const;
  std::vector<AdjacentCluster> reach() const;

 private:
  const NodeId self_;
  std::optional<NodeId> head_;
  Cost usual_hop_ = kHopCost;
  absl::btree_map<NodeId, NeighbourEntry> peers_;
  mutable std::optional<std::map<NodeId, std::vector<GatewayLink>>> gateways_;  // made on demand
};

}  // namespace hopstack::cluster
