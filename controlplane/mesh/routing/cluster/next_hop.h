// Turns a route of clusters into the next node, as the paper's sections 7.2 to 7.5 all do.
#pragma once

#include "controlplane/mesh/routing/cluster/neighbourhood.h"

namespace hopstack::cluster {

struct ForwardingChoice {
  enum class Kind : uint8_t {
    kForward,    // to `next`
    kBackTrack,  // to `next`, the head, which sent this here in vain
    kDeadEnd,
  };
  Kind kind;
  NodeId next;
};

struct ClusterPath {
  Address target;
  std::span<const NodeId> ahead;  // the clusters after this node's own
  std::optional<NodeId> from;     // unless it starts here
  std::optional<NodeId> hint;     // the neighbour that wins a tie
};

// For a node that is in a cluster.
ForwardingChoice choose_next_hop(const Neighbourhood& around, const ClusterPath& path);

}  // namespace hopstack::cluster
