// Meshes that other tools wrote: node-link JSON (meshnet-lab, NetJSON, NetworkX) and edge lists.
#pragma once

#include "tools/rig/rig.h"

namespace hopstack {

struct TopologyOptions {
  Medium medium = Medium::kRadio;
  // Take costs and losses from the file. Otherwise links get the rig's default properties.
  bool link_qualities = false;
};

// `text` has been through decode_text(). Both add to `rig`, and remark on what they left out.
absl::Status read_node_link(const std::string& text, const std::string& file,
                            const TopologyOptions& options, Rig& rig);
absl::Status read_edge_list(const std::string& text, const std::string& file,
                            const TopologyOptions& options, Rig& rig);

}  // namespace hopstack
