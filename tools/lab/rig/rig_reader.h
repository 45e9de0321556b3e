// Reads a rig or a topology file, whichever the file is.
#pragma once

#include "controlplane/config/config_reader.h"
#include "tools/lab/rig/topology_builder.h"

namespace hopstack {

inline constexpr size_t kMaxRigSize = 64 << 20;

// `read_file` fetches the topology file that a rig may name.
absl::StatusOr<Rig> parse_rig(std::string_view bytes, const std::string& file,
                              const TopologyOptions& options, const FileReader& read_file);

absl::StatusOr<Rig> load_rig(const std::string& path, const TopologyOptions& options = {});
// Those that it is read from, as far as that can be told.
std::vector<std::string> files_of_rig(const std::string& path);

}  // namespace hopstack
