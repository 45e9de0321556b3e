// The mesh as it really is at one moment, to judge the nodes by. No node ever sees it.
#pragma once

#include "tools/sim/network.h"

namespace hopstack {

using NodePair = std::pair<NodeIndex, NodeIndex>;

class GroundTruth {
 public:
  explicit GroundTruth(const Network& network);

  // Drawn uniformly among the connected ones. Two nodes come up again, either way round, only when
  // all others have had their turn.
  std::vector<NodePair> draw_pairs(size_t count, std::mt19937_64& random) const;
  // Sets of two or more nodes that are connected to each other.
  const std::vector<std::vector<NodeIndex>>& components() const { return components_; }

  Cost shortest(NodePair pair) const;
  // By the cheapest link between each node and the next.
  Cost cost_of(const std::vector<NodeIndex>& path) const;

 private:
  struct Edge {
    NodeIndex to;
    Cost cost;
  };

  std::vector<std::vector<Edge>> edges_;
  std::vector<std::vector<NodeIndex>> components_;
};

}  // namespace hopstack
