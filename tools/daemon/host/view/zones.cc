#include "tools/daemon/host/view/zones.h"

namespace hopstack {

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
  ways.push_back(before.own_line);
  ways.insert(ways.end(), before.lines.begin(), before.lines.end());
  std::erase_if(ways, [&](const std::string& name) {
    return name.empty() || name == "lo" || name == zones.tap || name == zones.lan ||
           zones.ports.contains(name);
  });
  if (uplink.finds_line() && !ways.empty()) zones.own_line = ways.front();
  // Without a LAN of its own, the node may be a box on the home's network, behind its router.
  if (!zones.lan.empty()) zones.lines.insert(ways.begin(), ways.end());
  zones.lines.insert(uplink.interface);

  zones.ports.erase(zones.lan);
  for (Interfaces* some : {&zones.lines, &zones.ports, &zones.exposed}) {
    some->erase("");
    some->erase(zones.tap);
  }
  return zones;
}

}  // namespace hopstack
