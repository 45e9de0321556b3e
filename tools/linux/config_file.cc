#include "tools/linux/config_file.h"

#include <unistd.h>

#include <climits>

#include "controlplane/config/config_reader.h"
#include "proto/base/names.h"
#include "tools/linux/pci.h"

namespace hopstack {

fs::path nics_file_beside(const std::string& config_path) {
  return beside(config_path, "nics.yaml");
}

absl::StatusOr<BoundNics> load_bound_nics(const std::string& config_path) {
  const fs::path path = nics_file_beside(config_path);
  if (std::error_code error; !fs::exists(path, error)) return BoundNics();
  ASSIGN_OR_RETURN(const std::string bytes, read_file(path, kMaxConfigSize));
  ASSIGN_OR_RETURN(const Yaml document, Yaml::parse(bytes, path));
  return BoundNics::read(document);
}

absl::StatusOr<Config> load_config(const std::string& path, std::vector<fs::path>* files_read) {
  const auto read = [&](const fs::path& file) {
    if (files_read != nullptr) files_read->push_back(file);
    return read_file(file, kMaxConfigSize);
  };
  ASSIGN_OR_RETURN(const std::string bytes, read(path));
  ASSIGN_OR_RETURN(const Yaml document, Yaml::parse(bytes, path));
  ASSIGN_OR_RETURN(Config config, read_config(document, [&](const std::string& name) {
                     return read(beside(path, name));
                   }));
  if (config.name.empty()) {
    std::array<char, HOST_NAME_MAX + 1> host{};
    gethostname(host.data(), HOST_NAME_MAX);
    config.name = printable_name(host.data());
  }
  config.state_dir = beside(path, config.state_dir);
  config.control_socket = beside(path, config.control_socket);
  ASSIGN_OR_RETURN(const BoundNics bound, load_bound_nics(path));
  for (const BoundNic& nic : bound.nics) {
    const PciDevice device(nic.pci);
    if (device.id() == nic.id && device.is_bound_for_dpdk())
      RETURN_IF_ERROR(add_to_config(nic, config));
  }
  return config;
}

std::string control_socket_in(const std::string& path) {
  const absl::StatusOr<Yaml> document =
      Yaml::parse(read_file(path, kMaxConfigSize).value_or(""), path);
  std::string socket(kDefaultControlSocket);
  if (document.ok()) document->read("control_socket", socket).IgnoreError();
  return beside(path, socket);
}

}  // namespace hopstack
