// The mesh as it really is at one moment, to judge the nodes by. No node ever sees it.
#pragma once

#include <absl/functional/function_ref.h>

#include <random>

#include "tools/lab/rig/rig.h"

namespace hopstack {

class GroundTruth {
 public:
  GroundTruth(const Rig& rig, absl::FunctionRef<bool(size_t link)> is_usable);

  size_t connected_pairs() const;
  bool connects(NodePair pair) const;

  // Drawn uniformly among the connected ones. Two nodes come up again, either way round, only when
  // all others have had their turn.
  std::vector<NodePair> draw_pairs(size_t count, std::mt19937_64& random) const;
  // Sets of two or more nodes that are connected to each other.
  const std::vector<std::vector<NodeIndex>>& components() const { return components_; }

  // These two are for a pair that is connected.
  std::vector<NodeIndex> shortest_path(NodePair pair) const;
  Cost shortest(NodePair pair) const { return cost_of(shortest_path(pair)); }
  // By the cheapest link between each node and the next.
  Cost cost_of(const std::vector<NodeIndex>& path) const;

 private:
  struct Edge {
    NodeIndex to;
    std::array<Cost, 2> cost;  // there and back
  };

  std::vector<size_t> pairs_by_component() const;

  std::vector<std::vector<Edge>> edges_;
  std::vector<std::vector<NodeIndex>> components_;
};

}  // namespace hopstack
