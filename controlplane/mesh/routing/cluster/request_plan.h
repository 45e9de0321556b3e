// A head's plan for passing a request on. In the paper every member passes it to every cluster
// that it can reach, which costs more than flooding. Here each cluster gets it once, by as few
// members as will do, and not at all if the head before has seen to it.
#pragma once

#include <set>

#include "controlplane/mesh/routing/cluster/neighbourhood.h"

namespace hopstack::cluster {

struct RequestPlan {
  std::map<NodeId, Heads> by_member;
  Heads own;      // the clusters that the head reaches by itself
  Heads covered;  // all that it reaches over good links, for the next head to leave out
};

// `done` has the request already, and so has the member `entry`, which therefore goes first.
RequestPlan plan_request(const Neighbourhood& around, const std::set<NodeId>& done, NodeId entry);

// The neighbour to which a node hands what is for a cluster, or null if it has none there.
const NeighbourEntry* next_hop_to(const Neighbourhood& around, NodeId cluster);

}  // namespace hopstack::cluster
