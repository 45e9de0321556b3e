#include "controlplane/host/linux/config_file.h"

#include <absl/strings/str_split.h>
#include <unistd.h>

#include <climits>

#include "controlplane/config/config_reader.h"
#include "controlplane/host/linux/pci.h"
#include "controlplane/mesh/runtime/names.h"

namespace hopstack {
namespace {

// Where the whole is no YAML, the setting's own line may still be.
std::string place_in(const std::string& path, const std::string& key, std::string place) {
  const std::string bytes = read_file(path, kMaxConfigSize).value_or("");
  std::vector<std::string> pieces{bytes};
  if (!Yaml::parse(bytes, path).ok())
    pieces = absl::StrSplit(decode_text(bytes, path).value_or(bytes), absl::ByAnyChar("\n,{}"));
  for (const std::string& piece : pieces) {
    if (pieces.size() > 1 && folded(piece).find(folded(key)) == std::string::npos) continue;
    if (const auto part = Yaml::parse(piece, path); part.ok()) part->read(key, place).IgnoreError();
  }
  return beside(path, place);
}

}  // namespace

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

absl::StatusOr<Config> load_config(const std::string& path) {
  ASSIGN_OR_RETURN(const std::string bytes, read_file(path, kMaxConfigSize));
  return load_config(path, bytes);
}

absl::StatusOr<Config> load_config(const std::string& path, std::string_view bytes,
                                   std::vector<fs::path>* files_read) {
  const auto read = [&](const fs::path& file) {
    if (files_read != nullptr) files_read->push_back(file);
    return read_file(file, kMaxConfigSize);
  };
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
  return place_in(path, "control_socket", Config().control_socket);
}

std::string state_dir_in(const std::string& path) {
  return place_in(path, "state_dir", Config().state_dir);
}

}  // namespace hopstack
