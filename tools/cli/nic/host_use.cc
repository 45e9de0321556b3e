#include "tools/cli/nic/host_use.h"

#include <linux/rtnetlink.h>
#include <net/if.h>

#include <sstream>

#include "controlplane/host/linux/files.h"
#include "controlplane/host/linux/kernel_routes.h"
#include "tools/command/ssh_login.h"

namespace hopstack {
namespace {

// A login through tmux or the like may have no process of SSH's above it.
std::vector<IpAddress> ssh_clients() {
  constexpr std::string_view kSshPort = ":0016";
  constexpr std::string_view kEstablished = "01";
  std::vector<IpAddress> clients;
  for (const char* table : {"/proc/net/tcp", "/proc/net/tcp6"}) {
    std::istringstream lines(read_file(table, 64 << 20).value_or(""));
    for (std::string slot, local, remote, state, rest;
         lines >> slot >> local >> remote >> state && std::getline(lines, rest);) {
      if (!local.ends_with(kSshPort) || state != kEstablished) continue;
      // Words of 32 bits in hex, as they lie in memory.
      IpAddress& client = clients.emplace_back(mapped(0));
      const size_t words = remote.find(':') / 8;
      for (size_t word = 0; word < words; ++word) {
        store(&client[client.size() - 4 * (words - word)],
              static_cast<uint32_t>(std::stoul(remote.substr(8 * word, 8), nullptr, 16)));
      }
    }
  }
  return clients;
}

}  // namespace

absl::StatusOr<std::string> vital_use_of(const std::string& interface) {
  const auto index = static_cast<int>(if_nametoindex(interface.c_str()));
  ASSIGN_OR_RETURN(const std::vector<KernelRoute> routes, kernel_routes());
  const auto is_through_it = [&](const IpAddress& end) {
    return interface_towards(end, kUnderlayMark) == index;
  };
  if (const auto login = SshLogin::find(); login && login->interface() == interface)
    return "carries your login";
  if (std::ranges::any_of(ssh_clients(), is_through_it)) return "carries an SSH login";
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
