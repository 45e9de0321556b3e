// A lab keeps its own copy of the files that it was built from, so that editing or deleting them
// does not confuse the commands that come later.
#pragma once

#include "controlplane/host/linux/files.h"
#include "tools/lab/rig/topology_builder.h"

namespace hopstack {

class StoredRig {
 public:
  // Reads the rig, and remembers all that it read.
  absl::StatusOr<Rig> take(const std::string& path, const TopologyOptions& options);
  absl::Status save(const fs::path& folder) const;

  static absl::StatusOr<Rig> load(const fs::path& folder);

 private:
  std::map<std::string, std::string> files_;
};

}  // namespace hopstack
