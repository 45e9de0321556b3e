// Equation 5: of the paths with the fewest hops, the one whose weakest link lives longest. It
// touches nothing of the node, so it runs on the thread pool.
#pragma once

#include "controlplane/mesh/routing/doubts.h"
#include "controlplane/mesh/routing/hybrid/topology.h"
#include "controlplane/mesh/routing/multipath.h"

namespace hopstack::hybrid {

// A link that will not last this long is taken only if there is no other way.
inline constexpr Duration kAboutToBreak = 1500ms;

struct FoundPath : RatedPath {
  Duration lifetime = kLongestLife;
  Time expiry = kNever;           // the earliest that is foreseen on it
  std::vector<RatedPath> others;  // that are as good, and have no link in common with it
};

struct PathQuery {
  NodeId source;
  Time now;
  Tables tables;
  std::vector<LinkId> broken;
  // Each with the path that it has now, if any, which stays unless another is clearly better.
  std::map<Address, Path> destinations;
  // Those that are worth several paths, with the others that each has now.
  std::map<Address, std::vector<RatedPath>> sustained;
  std::map<Address, Doubts> doubts;
};

// Links count only if both of their ends list them.
std::map<Address, FoundPath> find_paths(const PathQuery& query);

}  // namespace hopstack::hybrid
