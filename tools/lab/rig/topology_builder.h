// Adds the nodes and links of a topology file to a rig as they were meant, and keeps count of the
// oddities.
#pragma once

#include "tools/lab/rig/rig.h"

namespace hopstack {

struct TopologyOptions {
  Medium medium = Medium::kRadio;
  // Take costs and losses from the file. Otherwise links get the rig's default properties.
  bool link_qualities = false;
  std::string format;  // unless it is to be told from the file
  uint64_t seed = 1;   // for a rig's movement, and a `generate` that has none of its own
};

// `text` has been through decode_text().
absl::Status add_topology(std::string_view text, const std::string& file,
                          const TopologyOptions& options, Rig& rig);

}  // namespace hopstack
