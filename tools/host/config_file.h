// A daemon's config as it lies on disk.
#pragma once

#include "controlplane/config/config.h"
#include "tools/host/files.h"

namespace hopstack {

inline constexpr std::string_view kDefaultConfigFile = "/etc/hopstack/hopstack.yaml";

// With the name filled in, and with paths that count from the working folder.
absl::StatusOr<Config> load_config(const std::string& path,
                                   std::vector<fs::path>* files_read = nullptr);

}  // namespace hopstack
