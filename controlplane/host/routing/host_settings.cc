#include "controlplane/host/routing/host_settings.h"

#include "controlplane/host/linux/home_checks.h"
#include "controlplane/host/view/policy.h"
#include "controlplane/mesh/gateway/address_space.h"
#include "controlplane/mesh/runtime/names.h"
#include "proto/planes/networks.h"

namespace hopstack {
namespace {

using enum HostChange::Kind;

bool forwards_family(const GatewayConfig& config, bool ipv4) {
  const std::vector<IpAddress>& checks = config.uplink.checks;
  return std::ranges::count(config.announce, ipv4, &IpPrefix::is_ipv4) > 0 ||
         (config.uplink.is_offered &&
          (checks.empty() || std::ranges::count(checks, ipv4, is_ipv4) > 0)) ||
         (!config.lan.empty() && (!ipv4 || config.routes_beyond_mesh() || !config.forward.empty()));
}

// The mesh, the LAN, the lines, and wherever an announced prefix lies.
Interfaces forwarded_interfaces(const Situation& now, bool ipv4) {
  Interfaces all = now.zones.lines;
  all.insert({now.zones.tap, now.zones.lan});
  for (const IpPrefix& prefix : now.config.announce) {
    if (prefix.is_ipv4() != ipv4) continue;
    const KernelRoute* way = now.host.route_to(prefix);
    for (const KernelRoute& route : now.host.routes) {
      if (&route == way || (route.table != RT_TABLE_LOCAL && prefix.holds(route.destination)))
        all.insert(now.host.name_of(route.interface));
    }
  }
  std::erase_if(all, [&](const std::string& name) { return now.host.index_of(name) == 0; });
  return all;
}

void forward_ipv4(const Situation& now, HostSettings& settings) {
  for (const std::string& interface : forwarded_interfaces(now, true)) {
    settings.changes.push_back({kIpv4Forwarding, interface});
    if (!now.original.all_want_ipv4 && !now.original.forward_ipv4.contains(interface))
      settings.forwarding.ipv4.insert(interface);
  }
}

// Such as the bridge of a container runtime, which has found forwarding on and left it at that.
void warn_of_dropped_ipv6(const Situation& now, std::vector<std::string>& warnings) {
  Interfaces known = forwarded_interfaces(now, false);
  known.insert(now.zones.exposed.begin(), now.zones.exposed.end());
  for (const KernelAddress& address : now.host.addresses) {
    const std::string& interface = now.host.name_of(address.interface);
    const bool is_routed_network = !address.network.is_ipv4() && !is_link_local(address.address) &&
                                   address.network.length() < IpPrefix::kBits;
    if (!is_routed_network || !known.insert(interface).second) continue;
    warnings.push_back(
        fmt::format("IPv6 is not forwarded for {}, since forwarding is on only for the mesh; to "
                    "change that, run `sysctl net.ipv6.conf.all.forwarding=1`",
                    printable_name(interface)));
  }
}

void forward_ipv6(const Situation& now, HostSettings& settings) {
  // A host that forwards stops listening to routers, and would lose its own way to the internet.
  for (const std::string& name : now.original.heed_routers) {
    if (!now.original.forwards_ipv6 && name != "lo" && name != now.zones.tap)
      settings.changes.push_back({kSysctl, fmt::format("ipv6/conf/{}/accept_ra", name), "2"});
  }
  settings.changes.push_back({kIpv6Forwarding, "all"});
  settings.forwarding.ipv6 = !now.original.forwards_ipv6 && !now.original.all_want_ipv6;
  if (settings.forwarding.ipv6) warn_of_dropped_ipv6(now, settings.warnings);
}

std::optional<std::string> clash_with(const IpPrefix& network, const Situation& now) {
  for (const KernelAddress& other : now.host.addresses) {
    const std::string& interface = now.host.name_of(other.interface);
    if (interface == now.zones.lan) continue;
    if (auto clash = find_clash(network, other.network, interface)) return clash;
  }
  return std::nullopt;
}

// A device goes on with its old address, its old router and its old resolver until it asks that
// address for a renewal, is refused, and gets a lease in the new network.
void serve_former_network(const InterfaceAddress& former, const Situation& now,
                          std::vector<HostChange>& changes) {
  if (former.network.overlaps(now.config.services.ipv4->network) || clash_with(former.network, now))
    return;
  const size_t count = changes.size();
  for (const LanDevice& device : now.found.devices) {
    if (former.network.holds(IpPrefix(device.address)))
      changes.push_back({kRoute, now.zones.lan, IpPrefix(device.address).to_string()});
  }
  if (changes.size() > count)
    changes.push_back({kAddress, now.zones.lan, IpPrefix(former.address).to_string()});
}

void set_up_lan(const Situation& now, HostSettings& settings) {
  const std::string& lan = now.zones.lan;
  const std::optional<InterfaceAddress>& ipv4 = now.config.services.ipv4;
  // An interface that appears later would not call itself a router to its neighbours.
  settings.changes.insert(settings.changes.end(),
                          {{kSysctl, fmt::format("ipv6/conf/{}/forwarding", lan), "1"},
                           {kSysctl, fmt::format("ipv6/conf/{}/disable_ipv6", lan), "0"},
                           {kUp, lan},
                           {kAddress, lan, now.self.to_string() + "/64"}});
  if (!ipv4) return;
  settings.changes.push_back({kAddress, lan, ipv4->to_string()});
  if (const auto clash = clash_with(ipv4->network, now); clash && !now.config.services.is_automatic)
    settings.warnings.push_back(*clash);
  for (const InterfaceAddress& former : now.found.former_addresses)
    serve_former_network(former, now, settings.changes);
}

}  // namespace

HostSettings HostSettings::of(const Situation& now) {
  const GatewayConfig& config = now.config;
  HostSettings settings;
  std::vector<HostChange>& changes = settings.changes;
  changes.push_back({kPrefixRule, "ipv6"});
  if (config.routes_beyond_mesh()) {
    const IpAddress own = mapped(guest_address(config.guest_prefix, GuestNumber::kHost));
    changes.push_back({kPrefixRule, "ipv4"});
    changes.push_back(
        {kAddress, now.zones.tap, fmt::format("{}/{}", to_string(own), kGuestPrefixLength)});
  }
  if (config.uplink.use) changes.push_back({kSysctl, "ipv4/conf/all/src_valid_mark", "1"});
  if (config.uplink.use || config.accepts_routes())
    changes.insert(changes.end(), {{kDefaultRouteRules, "ipv4"}, {kDefaultRouteRules, "ipv6"}});

  if (forwards_family(config, true)) forward_ipv4(now, settings);
  if (forwards_family(config, false)) forward_ipv6(now, settings);
  if (now.host.index_of(config.lan) != 0) {
    set_up_lan(now, settings);
  } else if (!config.lan.empty()) {
    settings.warnings.push_back(fmt::format(
        "the LAN's interface {} does not exist; `ip link` lists those that do", config.lan));
  }
  if (config.services.dns) changes.push_back({kUp, "lo"});
  return settings;
}

}  // namespace hopstack
