// A daemon's config as it lies on disk.
#pragma once

#include "controlplane/config/bound_nics.h"
#include "controlplane/host/linux/files.h"

namespace hopstack {

inline constexpr std::string_view kDefaultConfigFile = "/etc/hopstack/hopstack.yaml";

fs::path nics_file_beside(const std::string& config_path);
// None, if there is no such file.
absl::StatusOr<BoundNics> load_bound_nics(const std::string& config_path);

// With the name filled in, with the NICs that are bound to DPDK at present as PCI ports, and with
// paths that count from the working folder.
absl::StatusOr<Config> load_config(const std::string& path);
// The same, as if the file held `bytes`.
absl::StatusOr<Config> load_config(const std::string& path, std::string_view bytes,
                                   std::vector<fs::path>* files_read = nullptr);

// What the file says or else the default, whatever mistakes it has: an edit that was refused must
// not keep the daemon from being found, nor what it has stored.
std::string control_socket_in(const std::string& path);
std::string state_dir_in(const std::string& path);

}  // namespace hopstack
