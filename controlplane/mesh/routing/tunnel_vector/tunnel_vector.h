// Tunnel Vector routing. docs/tunnel-vector.md describes it and its departures from the paper.
// Levels count from 0 here, and from 1 in the paper and wherever people see them. The parts:
//
//   digits            ids as strings of digits
//   tunnel            a path over the links of one level
//   level             the path-vector protocol at one level; its Acquaints link the next
//   update_exchange   keeps the far end of one link told, over a way that may lose and reorder
//   tunnel_transport  tunnel labels, and control messages that follow them
//   forwarding        turns tunnels into routes for the data plane
//   pruning           cuts the detours out of the paths in use
#pragma once

#include "controlplane/mesh/routing/protocol_type.h"

namespace hopstack::tunnel_vector {

ProtocolType protocol_type();

struct View {
  // The paper's {k, t, v, c}.
  struct Vector {
    int level;
    int digit;
    bool is_nearest;            // its end is F(k, g), and its cost Cmin(k, g)
    std::vector<NodeId> nodes;  // t and then v; none for this node itself
    Labels labels;
    Cost cost;
  };
  struct Link {
    int level;
    NodeId neighbour;
    Label label;
    Cost cost;
  };

  int digit_bits;
  std::vector<Vector> vectors;
  std::vector<Link> links;
};

// Nothing if the protocol is another.
std::optional<View> view_of(const Protocol& protocol);

}  // namespace hopstack::tunnel_vector
