// A path over the links of one level, with the label that each has at its near end.
#pragma once

#include "controlplane/mesh/runtime/node_id.h"
#include "proto/planes/table_update.h"
#include "proto/tunnel_vector.pb.h"

namespace hopstack::tunnel_vector {

// Stands for one life of a link, at one end. A dead one never comes back.
using Token = uint32_t;

struct Tunnel {
  struct Hop {
    NodeId node;
    Token token;
    Label label;
    bool operator==(const Hop&) const = default;
  };

  // `start` is the node whose tunnel it is.
  NodeId end(NodeId start) const { return hops.empty() ? start : hops.back().node; }
  bool visits(NodeId node) const { return std::ranges::find(hops, node, &Hop::node) != hops.end(); }
  Labels labels() const;
  Tunnel followed_by(const Tunnel& rest) const;

  bool operator==(const Tunnel&) const = default;

  std::vector<Hop> hops;
  Cost cost = 0;  // in the direction of travel
  uint16_t mtu = kMaxMtu;
};

// What one node tells another of one digit. See Digit in proto/tunnel_vector.proto.
struct DigitUpdate {
  std::vector<Tunnel> advertised;
  std::vector<Tunnel> acquainted;
};

void encode(const Tunnel& tunnel, wire::tunnel_vector::Tunnel& to);
// Nothing for a tunnel that is too long, too costly or in pieces.
std::optional<Tunnel> decode(const wire::tunnel_vector::Tunnel& from);

}  // namespace hopstack::tunnel_vector
