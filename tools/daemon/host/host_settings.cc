#include "tools/daemon/host/host_settings.h"

#include "proto/base/names.h"
#include "proto/planes/networks.h"
#include "tools/daemon/host/policy.h"
#include "tools/linux/interfaces.h"
#include "tools/linux/kernel_parameters.h"

namespace hopstack {
namespace {

using enum HostChange::Kind;

bool forwards_family(const GatewayConfig& config, bool ipv4) {
  return std::ranges::count(config.announce, ipv4, &IpPrefix::is_ipv4) > 0 ||
         std::ranges::count(config.uplink.checks, ipv4, is_ipv4) > 0 ||
         (!config.lan.empty() && (!ipv4 || config.routes_beyond_mesh()));
}

// The mesh, the LAN, the uplink, and wherever an announced prefix lies.
Interfaces forwarded_interfaces(const GatewayConfig& config, const HostView& host, bool ipv4) {
  Interfaces all{host.tap, host.lan, host.uplink};
  for (const IpPrefix& prefix : config.announce) {
    if (prefix.is_ipv4() != ipv4) continue;
    const KernelRoute* way = host.route_to(prefix);
    for (const KernelRoute& route : host.routes) {
      if (&route == way || (route.table != RT_TABLE_LOCAL && prefix.holds(route.destination)))
        all.insert(route.interface);
    }
  }
  all.erase(0);
  return all;
}

void forward_ipv4(const GatewayConfig& config, const HostView& host, const HostChanges& made,
                  HostSettings& settings) {
  for (const int interface : forwarded_interfaces(config, host, true)) {
    const HostChange& change =
        settings.changes.emplace_back(HostChange{kIpv4Forwarding, interface_name(interface)});
    if (made.is_own(change)) settings.forwarding.ipv4.insert(interface);
  }
  settings.forwarding.ipv4_is_shared = host_forwards_by_itself(true);
}

// Such as the bridge of a container runtime, which has found forwarding on and left it at that.
void warn_of_dropped_ipv6(const GatewayConfig& config, const HostView& host,
                          std::vector<std::string>& warnings) {
  Interfaces known = forwarded_interfaces(config, host, false);
  known.insert(host.exposed.begin(), host.exposed.end());
  for (const KernelAddress& address : host.addresses) {
    const bool is_routed_network = !address.network.is_ipv4() && address.address[0] != 0xfe &&
                                   address.network.length() < IpPrefix::kBits;
    if (!is_routed_network || !known.insert(address.interface).second) continue;
    warnings.push_back(
        fmt::format("IPv6 is not forwarded for {}, since forwarding is on only for the mesh; to "
                    "change that, run `sysctl net.ipv6.conf.all.forwarding=1`",
                    printable_name(interface_name(address.interface))));
  }
}

void forward_ipv6(const GatewayConfig& config, const std::string& tap, const HostView& host,
                  const HostChanges& made, HostSettings& settings) {
  const HostChange forwarding{kIpv6Forwarding, "all"};
  settings.forwarding.ipv6 = made.is_own(forwarding);
  settings.forwarding.ipv6_is_shared = host_forwards_by_itself(false);
  // A host that forwards stops listening to routers, and would lose its own way to the internet.
  // A network manager that listens by itself has set this to 0.
  for (const std::string& name : interface_names()) {
    const std::string setting = fmt::format("ipv6/conf/{}/accept_ra", name);
    if (settings.forwarding.ipv6 && name != "lo" && name != tap &&
        made.original_sysctl(setting) == "1" && read_sysctl(setting) != "0") {
      settings.changes.push_back({kSysctl, setting, "2"});
    }
  }
  settings.changes.push_back(forwarding);
  // An interface that appears later would not call itself a router to its neighbours.
  if (host.lan != 0)
    settings.changes.push_back({kSysctl, fmt::format("ipv6/conf/{}/forwarding", config.lan), "1"});
  if (settings.forwarding.ipv6 && !settings.forwarding.ipv6_is_shared)
    warn_of_dropped_ipv6(config, host, settings.warnings);
}

}  // namespace

HostSettings HostSettings::of(const GatewayConfig& config, Address self, const std::string& tap,
                              const HostView& host, const HostChanges& made) {
  HostSettings settings;
  std::vector<HostChange>& changes = settings.changes;
  changes.push_back({kPrefixRule, "ipv6"});
  if (config.routes_beyond_mesh()) {
    const IpAddress own = mapped(guest_address(config.guest_prefix, GuestNumber::kHost));
    changes.push_back({kPrefixRule, "ipv4"});
    changes.push_back({kAddress, tap, fmt::format("{}/{}", to_string(own), kGuestPrefixLength)});
  }
  if (config.uplink.use) changes.push_back({kSysctl, "ipv4/conf/all/src_valid_mark", "1"});
  if (config.uplink.use || config.accepts_routes())
    changes.insert(changes.end(), {{kDefaultRouteRules, "ipv4"}, {kDefaultRouteRules, "ipv6"}});

  if (forwards_family(config, true)) forward_ipv4(config, host, made, settings);
  if (forwards_family(config, false)) forward_ipv6(config, tap, host, made, settings);
  if (host.lan != 0) {
    changes.push_back({kSysctl, fmt::format("ipv6/conf/{}/disable_ipv6", config.lan), "0"});
    changes.push_back({kUp, config.lan});
    changes.push_back({kAddress, config.lan, self.to_string() + "/64"});
    if (config.services.ipv4)
      changes.push_back({kAddress, config.lan, config.services.ipv4->to_string()});
  }
  if (config.services.dns) changes.push_back({kUp, "lo"});
  return settings;
}

}  // namespace hopstack
