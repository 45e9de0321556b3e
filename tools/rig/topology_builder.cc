#include "tools/rig/topology_builder.h"

#include <cmath>

namespace hopstack {

absl::Status TopologyBuilder::list_node(const std::string& name) {
  has_node_list_ = true;
  if (rig_.find(name)) count("nodes listed again, taken once");
  return rig_.add_node(name).status();
}

absl::Status TopologyBuilder::add_link(const std::string& a, const std::string& b,
                                       const LinkProperties& from_file) {
  std::vector<NodeIndex> ends;
  for (const std::string& name : {a, b}) {
    if (has_node_list_ && !rig_.find(name)) count("nodes named only in links, added");
    ASSIGN_OR_RETURN(ends.emplace_back(), rig_.add_node(name));
  }
  if (ends[0] == ends[1]) {
    count("links from a node to itself, left out");
  } else if (!linked_.insert(std::minmax(ends[0], ends[1])).second) {
    count("links listed again, taken once");
  } else {
    return rig_.add_link(ends[0], ends[1], options_.medium,
                         options_.link_qualities ? from_file : rig_.defaults);
  }
  return absl::OkStatus();
}

absl::Status TopologyBuilder::finish(const std::string& file) {
  if (linked_.empty()) return failure("{}: it has no links", file);
  for (const RigNode& node : rig_.nodes) {
    if (node.ports.empty()) count("nodes without links, kept but in no pair");
  }
  for (const auto& [oddity, times] : oddities_)
    rig_.remarks.push_back(fmt::format("{}: {}", oddity, times));
  return absl::OkStatus();
}

Cost TopologyBuilder::cost_of_weight(double weight) {
  return static_cast<Cost>(std::lround(std::clamp(weight, 0.1, 1000.0) * kHopCost));
}

}  // namespace hopstack
