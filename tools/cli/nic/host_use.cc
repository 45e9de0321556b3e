#include "tools/cli/nic/host_use.h"

#include <absl/strings/str_split.h>
#include <linux/rtnetlink.h>
#include <net/if.h>

#include <sstream>

#include "tools/linux/files.h"
#include "tools/linux/kernel_routes.h"

namespace hopstack {
namespace {

// The client's address and this host's. sudo hides them from this process, but not from those
// above.
std::vector<IpAddress> ends_of_login() {
  constexpr std::string_view kVariable = "SSH_CONNECTION=";
  for (std::string process = "self"; process != "0" && !process.empty();) {
    const std::string environment =
        read_file("/proc/" + process + "/environ", 4 << 20).value_or("");
    for (const auto entry : absl::StrSplit(environment, '\0')) {
      if (!std::string(entry).starts_with(kVariable)) continue;
      std::vector<IpAddress> ends;
      for (const auto word : absl::StrSplit(entry.substr(kVariable.size()), ' ')) {
        if (const auto address = parse_ip(std::string(word.substr(0, word.find('%')))))
          ends.push_back(*address);
      }
      return ends;
    }
    const std::string stat = read_file("/proc/" + process + "/stat", 4096).value_or("");
    std::string state;
    process.clear();
    std::istringstream(stat.substr(stat.rfind(')') + 1)) >> state >> process;
  }
  return {};
}

int interface_towards(const IpAddress& address, const std::vector<KernelRoute>& routes) {
  const KernelRoute* best = nullptr;
  for (const KernelRoute& route : routes) {
    if (route.destination.is_ipv4() == is_ipv4(address) &&
        route.destination.holds({address, IpPrefix::kBits}) &&
        (best == nullptr || route.destination.length() > best->destination.length())) {
      best = &route;
    }
  }
  return best != nullptr ? best->interface : 0;
}

}  // namespace

absl::StatusOr<std::string> vital_use_of(const std::string& interface) {
  const auto index = static_cast<int>(if_nametoindex(interface.c_str()));
  ASSIGN_OR_RETURN(const std::vector<KernelRoute> routes, kernel_routes());
  for (const IpAddress& end : ends_of_login()) {
    if (interface_towards(end, routes) == index) return "carries your login";
  }
  for (const KernelRoute& route : routes) {
    if (route.interface == index && route.destination.family_length() <= 1)
      return "carries the default route";
  }
  std::error_code absent;
  for (const auto& entry : fs::directory_iterator(fs::path("/sys/class/net") / interface, absent)) {
    const std::string name = entry.path().filename();
    if (name.starts_with("upper_")) return "lies under " + name.substr(name.find('_') + 1);
  }
  return "";
}

}  // namespace hopstack
