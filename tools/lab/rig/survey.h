// What has been found out about a mesh, in the lab or in the simulator, for a page to show.
#pragma once

#include "tools/lab/rig/flow_log.h"
#include "tools/lab/rig/ground_truth.h"

namespace hopstack {

struct Survey {
  static constexpr size_t kMaxPairs = 2000;

  struct Node {
    std::string name;
    std::optional<Point> position;
    bool runs = false;
    std::optional<NodeIndex> head;  // of its cluster
    Duration last_change{};         // of its routing structure, from its start
    uint64_t data_frames = 0;       // sent, its own and others'
    uint64_t control_bytes = 0;
  };

  struct Link {
    NodePair ends;
    bool works;
  };

  struct Pair {
    NodePair ends;
    std::vector<NodeIndex> path;  // empty if nothing arrived
    std::vector<NodeIndex> shortest;
    double stretch = 0;
  };

  // Takes the names, the positions and the links that carry data.
  Survey(const Rig& rig, absl::FunctionRef<bool(size_t link)> is_usable);

  // Those beyond kMaxPairs are left out.
  void add_pair(const GroundTruth& truth, NodePair ends, const std::vector<NodeIndex>& path);

  std::string protocol;
  std::vector<Node> nodes;
  std::vector<Link> links;
  std::vector<Pair> pairs;
  Throughput throughput;
};

}  // namespace hopstack
