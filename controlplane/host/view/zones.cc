#include "controlplane/host/view/zones.h"

#include <linux/rtnetlink.h>

#include "controlplane/mesh/gateway/address_space.h"

namespace hopstack {
namespace {

// More are widened, or each change that a routing daemon makes would replace the firewall.
constexpr size_t kMaxExactNetworks = 64;

bool is_leased(const KernelAddress& own) { return is_ipv4(own.address) && !own.is_permanent; }

// An interface keeps its networks while it has none, as when its cable is out.
void find_others(const HostView& host, const Zones& before, Zones& zones) {
  std::map<int, std::set<IpPrefix>> behind;
  for (const KernelRoute& route : host.routes) {
    if (route.table != RT_TABLE_LOCAL && route.protocol != kRouteProtocol &&
        !is_link_local(route.destination.first()))
      behind[route.interface].insert(route.destination);
  }
  for (const auto& [index, interface] : host.interfaces) {
    const std::string& name = interface.name;
    if (name == "lo" || name == zones.tap || name == zones.lan || zones.is_outside(name)) continue;
    std::set<IpPrefix> networks;
    for (const IpPrefix& network : behind[index]) {
      const int excess = std::max(network.family_length() - kWidestLocalNetwork, 0);
      networks.emplace(network.first(),
                       network.length() - (behind[index].size() > kMaxExactNetworks ? excess : 0));
    }
    if (networks.empty() && before.others.contains(name)) networks = before.others.at(name);
    if (!networks.empty() || (interface.is_running && !interface.has_master))
      zones.others[name] = std::move(networks);
  }
}

}  // namespace

Zones Zones::of(const Config& config, const HostView& host, const Zones& before) {
  const UplinkConfig& uplink = config.gateway.uplink;
  Zones zones{config.tap, config.gateway.lan, uplink.interface};
  for (const PortConfig& port : config.ports) {
    if (port.mesh) zones.ports.insert(port.kind == PortKind::kInterface ? port.device : port.twin);
    if (!port.twin.empty()) zones.twins.insert(port.twin);
  }

  std::vector<std::string> ways;
  for (const KernelRoute& route : default_routes(host.routes))
    ways.push_back(host.name_of(route.interface));
  zones.exposed = zones.ports;
  zones.exposed.insert(ways.begin(), ways.end());
  zones.exposed.insert(uplink.interface);
  const auto is_no_line = [&](const std::string& name) {
    return name.empty() || name == "lo" || name == zones.tap || name == zones.lan ||
           zones.ports.contains(name);
  };
  ways.push_back(before.own_line);
  std::erase_if(ways, is_no_line);
  if (uplink.finds_line() && !ways.empty()) zones.own_line = ways.front();
  std::ranges::remove_copy_if(before.lines, std::back_inserter(ways), is_no_line);
  // Without a LAN of its own, the node may be a box on the home's network, behind its router.
  if (!zones.lan.empty()) zones.lines.insert(ways.begin(), ways.end());
  zones.lines.insert(uplink.interface);

  zones.ports.erase(zones.lan);
  for (const KernelRoute& route : default_routes(host.routes)) {
    const std::string& name = host.name_of(route.interface);
    if (!zones.lan.empty() && zones.ports.contains(name) && route.destination.is_ipv4() &&
        std::ranges::any_of(host.addresses_on(name), is_leased)) {
      zones.ports_with_router.insert(name);
    }
  }
  for (Interfaces* some : {&zones.lines, &zones.ports, &zones.exposed}) {
    some->erase("");
    some->erase(zones.tap);
  }
  if (!zones.lan.empty()) find_others(host, before, zones);
  return zones;
}

std::vector<KernelAddress> Zones::open_port_addresses(const HostView& host) const {
  std::vector<KernelAddress> all;
  std::ranges::copy_if(host.addresses, std::back_inserter(all), [&](const KernelAddress& own) {
    const std::string& interface = host.name_of(own.interface);
    const bool is_closed_as_line = !lan.empty() && lines.contains(interface);
    return ports.contains(interface) && !is_closed_as_line && !is_link_local(own.address) &&
           (own.is_permanent || (is_leased(own) && !ports_with_router.contains(interface)));
  });
  return all;
}

}  // namespace hopstack
