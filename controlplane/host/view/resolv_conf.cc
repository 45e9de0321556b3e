#include "controlplane/host/view/resolv_conf.h"

#include <resolv.h>

#include <sstream>

#include "controlplane/config/port_reader.h"
#include "controlplane/host/linux/files.h"

namespace hopstack {

bool NameServerAddress::is_on_loopback() const {
  return IpPrefix::parse(is_ipv4(address) ? "127.0.0.0/8" : "::1")->holds(IpPrefix(address));
}

std::string NameServerAddress::to_string() const {
  return hopstack::to_string(address) + (interface.empty() ? "" : "%" + interface);
}

NameServerAddresses resolvers_in(std::string_view text) {
  NameServerAddresses found;
  std::istringstream lines{std::string(text)};
  for (std::string line; found.size() < MAXNS && std::getline(lines, line);) {
    std::string key;
    std::string value;
    std::istringstream(line.substr(0, line.find_first_of("#;"))) >> key >> value;
    const size_t percent = std::min(value.find('%'), value.size());
    const std::optional<IpAddress> address = parse_ip(value.substr(0, percent));
    if (key != "nameserver" || !address) continue;
    const Yaml scope(value.substr(std::min(percent + 1, value.size())));
    found.push_back({*address, read_interface_name(scope).value_or("")});
  }
  return found;
}

HostResolvers HostResolvers::read() {
  const auto listed_in = [](const char* file) {
    return resolvers_in(read_file(file, kMaxConfigSize).value_or(""));
  };
  HostResolvers resolvers{listed_in("/etc/resolv.conf")};
  const bool has_stub = resolvers.listed == resolvers_in("nameserver 127.0.0.53");
  resolvers.upstream = has_stub ? listed_in("/run/systemd/resolve/resolv.conf") : resolvers.listed;
  return resolvers;
}

}  // namespace hopstack
