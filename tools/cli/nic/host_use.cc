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

// A login through tmux or the like has no such process above it.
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
  const auto is_through_it = [&](const IpAddress& end) {
    return interface_towards(end, routes) == index;
  };
  if (std::ranges::any_of(ends_of_login(), is_through_it)) return "carries your login";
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
