#include "tools/lab/rig/survey.h"

namespace hopstack {

Survey::Survey(const Rig& rig, absl::FunctionRef<bool(size_t)> is_usable) {
  for (const RigNode& node : rig.nodes) nodes.push_back({node.name, node.position});
  for (size_t index = 0; index < rig.links.size(); ++index) {
    const RigLink& link = rig.links[index];
    // Nodes that have moved apart have no link, and not a broken one.
    if (rig.medium_of(link) == Medium::kSignalling || (link.by_range && !is_usable(index)))
      continue;
    links.push_back({{link.ends[0].node, link.ends[1].node}, is_usable(index)});
  }
}

void Survey::add_pair(const GroundTruth& truth, NodePair ends, const std::vector<NodeIndex>& path) {
  if (pairs.size() == kMaxPairs) return;
  Pair& pair = pairs.emplace_back(Pair{ends, path, truth.shortest_path(ends)});
  if (path.empty()) return;
  pair.stretch = 1.0 * truth.cost_of(path) / truth.cost_of(pair.shortest);
  // Another of the same cost would only look like a mistake.
  if (pair.stretch == 1) pair.shortest = path;
}

}  // namespace hopstack
