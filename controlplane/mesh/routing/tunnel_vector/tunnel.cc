#include "controlplane/mesh/routing/tunnel_vector/tunnel.h"

namespace hopstack::tunnel_vector {

Labels Tunnel::labels() const {
  Labels all;
  all.reserve(hops.size());
  for (const Hop& hop : hops) all.push_back(hop.label);
  return all;
}

Tunnel Tunnel::followed_by(const Tunnel& rest) const {
  Tunnel whole{.cost = std::min(cost + rest.cost, kMaxPathCost), .mtu = std::min(mtu, rest.mtu)};
  whole.hops.reserve(hops.size() + rest.hops.size());
  whole.hops.insert(whole.hops.end(), hops.begin(), hops.end());
  whole.hops.insert(whole.hops.end(), rest.hops.begin(), rest.hops.end());
  return whole;
}

void encode(const Tunnel& tunnel, wire::tunnel_vector::Tunnel& to) {
  for (const Tunnel::Hop& hop : tunnel.hops) {
    to.add_nodes(hop.node.bits());
    to.add_labels(index_of(hop.label));
    to.add_tokens(hop.token);
  }
  to.set_cost(tunnel.cost);
  to.set_mtu(tunnel.mtu);
}

std::optional<Tunnel> decode(const wire::tunnel_vector::Tunnel& from) {
  const int size = from.nodes_size();
  if (size != from.labels_size() || size != from.tokens_size() ||
      static_cast<size_t>(size) > kMaxHops || from.cost() > kMaxPathCost) {
    return std::nullopt;
  }
  Tunnel tunnel{.cost = from.cost(), .mtu = clamped_mtu(from.mtu())};
  tunnel.hops.reserve(size);
  for (int i = 0; i < size; ++i) {
    tunnel.hops.push_back(
        {NodeId(from.nodes(i)), from.tokens(i), static_cast<Label>(from.labels(i))});
  }
  return tunnel;
}

}  // namespace hopstack::tunnel_vector
