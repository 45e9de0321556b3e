// Scalable source routing. docs/ssr.md describes it and its departures from the paper. The parts:
//
//   route_cache        what this node knows of the mesh
//   ring               its successor and predecessor
//   message_forwarder  moves envelopes, which pruning shortens and codec encodes
//   on_demand_route    finds, keeps and repairs the route to one destination
//   beacons            elects the landmarks and spreads the paths to them
//   landmarks          who holds each slot, and the path there
//   parameters         where this node keeps to the paper
#pragma once

#include "controlplane/mesh/routing/protocol_type.h"

namespace hopstack::ssr {

ProtocolType protocol_type();

// For a protocol of that type. The node's own id is among them.
std::vector<NodeId> cached_nodes_of(const Protocol& protocol);

}  // namespace hopstack::ssr
