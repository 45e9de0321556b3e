// Adds the nodes and links of a topology file to a rig as they were meant, and keeps count of the
// oddities.
#pragma once

#include <absl/container/flat_hash_set.h>

#include <map>

#include "tools/rig/topology_reader.h"

namespace hopstack {

class TopologyBuilder {
 public:
  TopologyBuilder(const TopologyOptions& options, Rig& rig) : options_(options), rig_(rig) {}

  absl::Status list_node(const std::string& name);
  // `from_file` is used only if the options ask for it.
  absl::Status add_link(const std::string& a, const std::string& b,
                        const LinkProperties& from_file);
  void count(const std::string& oddity) { ++oddities_[oddity]; }
  absl::Status finish(const std::string& file);

  static Cost cost_of_weight(double weight);

 private:
  const TopologyOptions& options_;
  Rig& rig_;
  bool has_node_list_ = false;
  absl::flat_hash_set<std::pair<NodeIndex, NodeIndex>> linked_;
  std::map<std::string, size_t> oddities_;
};

}  // namespace hopstack
