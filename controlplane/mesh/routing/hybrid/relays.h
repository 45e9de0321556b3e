// The paper's choice of relays: few one-hop neighbours that cover all two-hop neighbours.
#pragma once

#include <vector>

#include "controlplane/mesh/runtime/node_id.h"
#include "proto/base/clock.h"

namespace hopstack::hybrid {

// A neighbour with less depth, and how long the link to it is expected to last.
struct Parent {
  NodeId node;
  Duration lifetime;
};

struct RelayCandidate {
  NodeId id;
  Duration lifetime;  // of the link to it
  std::vector<Parent> covers;
};

// Equations 3 and 4.
Duration reliability(const RelayCandidate& candidate);

// In the order in which they are chosen.
std::vector<NodeId> select_relays(std::vector<RelayCandidate> candidates);

}  // namespace hopstack::hybrid
