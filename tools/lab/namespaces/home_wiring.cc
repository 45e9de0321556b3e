#include "tools/lab/namespaces/home_wiring.h"

#include "tools/lab/namespaces/namespaces.h"

namespace hopstack {
namespace {

absl::Status run_ip(const std::string& space, const std::string& script) {
  return run_program({"ip", "-netns", space, "-batch", "-"}, script).status();
}

bool has_namespace(const std::string& name) {
  return std::ranges::count(namespaces_starting_with(name), name) > 0;
}

IpAddress host_in(const IpPrefix& prefix, uint8_t number) {
  IpAddress address = prefix.first();
  address.back() += number;
  return address;
}

std::string add_address(const IpPrefix& prefix, uint8_t number, const std::string& interface) {
  return fmt::format("address replace {}/{} dev {}{}\n", to_string(host_in(prefix, number)),
                     prefix.family_length(), interface, prefix.is_ipv4() ? "" : " nodad");
}

// Between a gateway and its provider, out of the ranges for carriers and for documentation.
std::array<IpPrefix, 2> access_networks(NodeIndex node) {
  return {IpPrefix::ipv4(0x64400000 | node << 2, 30),
          *IpPrefix::parse(fmt::format("3fff:{:x}::/64", node))};
}

}  // namespace

IpAddress HomeWiring::device_in(const IpPrefix& prefix) { return host_in(prefix, 2); }

absl::Status HomeWiring::add_device(NodeIndex node, const std::string& lan,
                                    const IpPrefixes& networks) const {
  const std::string space = device_namespace(node);
  if (has_namespace(space)) return absl::OkStatus();
  RETURN_IF_ERROR(run_program({"ip", "netns", "add", space}).status());
  std::string gateway =
      fmt::format("link add name {} up type veth peer name eth0 netns {}\n", lan, space);
  std::string device = "link set eth0 up\n";
  std::set<bool> has_route;
  for (const IpPrefix& network : networks) {
    gateway += add_address(network, 1, lan);
    device += add_address(network, 2, "eth0");
    if (has_route.insert(network.is_ipv4()).second)
      device += fmt::format("route add default via {} metric 1\n", to_string(host_in(network, 1)));
  }
  RETURN_IF_ERROR(run_ip(lab_.wiring().namespace_of(node), gateway));
  return run_ip(space, device);
}

absl::Status HomeWiring::add_uplink(NodeIndex node, const UplinkConfig& uplink,
                                    const IpPrefixes& lans) const {
  const std::string space = internet_namespace();
  const std::string wire = fmt::format("n{}", node);
  if (!has_namespace(space)) RETURN_IF_ERROR(run_program({"ip", "netns", "add", space}).status());
  if (run_ip(space, fmt::format("link show {}\n", wire)).ok()) return set_uplink(node, true);

  std::string gateway = fmt::format("link add name {} up type veth peer name {} netns {}\n",
                                    uplink.interface, wire, space);
  std::string internet = fmt::format("link set lo up\nlink set {} up\n", wire);
  for (const IpPrefix& network : access_networks(node)) {
    gateway += add_address(network, 2, uplink.interface) +
               fmt::format("route add default via {}\n", to_string(host_in(network, 1)));
    internet += add_address(network, 1, wire);
    for (const IpPrefix& lan : lans) {
      if (lan.is_ipv4() != network.is_ipv4()) continue;
      internet +=
          fmt::format("route replace {} via {}\n", lan.to_string(), to_string(host_in(network, 2)));
    }
  }
  for (const IpAddress& check : uplink.checks)
    internet += fmt::format("address replace {} dev lo\n", to_string(check));
  RETURN_IF_ERROR(run_ip(lab_.wiring().namespace_of(node), gateway));
  return run_ip(space, internet);
}

absl::Status HomeWiring::set_uplink(NodeIndex node, bool works) const {
  std::string script;
  for (const IpPrefix& network : access_networks(node)) {
    const std::string route = "blackhole " + to_string(host_in(network, 2));
    script += fmt::format("route replace {}\n", route);
    if (works) script += fmt::format("route delete {}\n", route);
  }
  return run_ip(internet_namespace(), script);
}

}  // namespace hopstack
