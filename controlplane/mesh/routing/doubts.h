// The paths to one destination that have lost its data. Nobody knows which of their nodes or links
// is at fault, so the best path is the one that shares the least with them, whatever it costs.
#pragma once

#include "controlplane/mesh/routing/path.h"

namespace hopstack {

using Doubts = std::vector<Path>;
inline constexpr size_t kMaxDoubts = 6;

// For one hop: how many of them cross its link, and how many pass through the node at its end.
inline int overlap_of(const Doubts& doubts, NodeId from, NodeId to) {
  int overlap = 0;
  for (const Path& path : doubts)
    overlap += (path.crosses({from, to}) ? 1 : 0) + (path.find(to) && to != path.back() ? 1 : 0);
  return overlap;
}

inline int overlap_of(const Doubts& doubts, const Path& path) {
  int overlap = 0;
  for (size_t i = 1; i < path.size(); ++i) overlap += overlap_of(doubts, path[i - 1], path[i]);
  return overlap;
}

// The lower the better.
inline std::pair<int, Cost> rank_of(const Doubts& doubts, const Path& path) {
  return {overlap_of(doubts, path), path.cost()};
}

}  // namespace hopstack
