#include "controlplane/host/linux/kernel_parameters.h"

#include <fstream>

#include "controlplane/host/linux/files.h"
#include "controlplane/mesh/runtime/text.h"

namespace hopstack {

std::string read_sysctl(const std::string& path) {
  return std::string(trimmed(read_file("/proc/sys/net/" + path, 64).value_or("")));
}

absl::Status write_sysctl(const std::string& path, const std::string& value) {
  if (read_sysctl(path) == value || std::ofstream("/proc/sys/net/" + path) << value << std::flush)
    return absl::OkStatus();
  return system_failure("cannot set /proc/sys/net/{} to {}", path, value);
}

void set_ipv6_option(const std::string& name, const std::string& option, int value) {
  write_sysctl(fmt::format("ipv6/conf/{}/{}", name, option), std::to_string(value)).IgnoreError();
}

}  // namespace hopstack
