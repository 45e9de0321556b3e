#include "tools/command/ssh_login.h"

#include <absl/strings/str_split.h>

#include <sstream>

#include "controlplane/host/linux/files.h"
#include "controlplane/host/linux/interfaces.h"
#include "controlplane/host/linux/kernel_routes.h"
#include "controlplane/mesh/gateway/address_space.h"

namespace hopstack {
namespace {

std::optional<SshLogin> parse_login(const std::string& value) {
  std::string client;
  std::string server;
  uint16_t port = 0;
  std::istringstream(value) >> client >> port >> server >> port;
  const std::optional<IpAddress> from = parse_ip(client.substr(0, client.find('%')));
  const std::optional<IpAddress> to = parse_ip(server.substr(0, server.find('%')));
  if (!from || !to || port == 0) return std::nullopt;
  return SshLogin{*from, {*to, port}};
}

}  // namespace

// sudo hides the variable from this process, but not from those above.
std::optional<SshLogin> SshLogin::find() {
  constexpr std::string_view kVariable = "SSH_CONNECTION=";
  for (std::string process = "self"; process != "0" && !process.empty();) {
    const std::vector<std::string> environment =
        absl::StrSplit(read_file("/proc/" + process + "/environ", 4 << 20).value_or(""), '\0');
    for (const std::string& entry : environment) {
      if (entry.starts_with(kVariable)) return parse_login(entry.substr(kVariable.size()));
    }
    const std::string stat = read_file("/proc/" + process + "/stat", 4096).value_or("");
    std::string state;
    process.clear();
    std::istringstream(stat.substr(stat.rfind(')') + 1)) >> state >> process;
  }
  return std::nullopt;
}

// With the mark, the answer is the host's own even while it borrows another home's uplink.
std::string SshLogin::interface() const {
  int index = is_link_local(client) ? 0 : interface_towards(client, kUnderlayMark);
  for (const KernelAddress& own : kernel_addresses().value_or(std::vector<KernelAddress>())) {
    if (index == 0 && own.address == server.address) index = own.interface;
  }
  return interface_name(index);
}

}  // namespace hopstack
