#include "controlplane/host/line/line_plan.h"

#include "controlplane/mesh/runtime/names.h"

namespace hopstack {
namespace {

// Such as a VPN, but not a stranger on a port of the mesh.
bool may_lead_out(const std::string& interface, const Situation& now) {
  const Zones& zones = now.zones;
  const int index = now.host.index_of(interface);
  return index != 0 && now.host.interfaces.at(index).is_running && interface != "lo" &&
         (interface == zones.own_line ||
          (interface != zones.tap && interface != zones.lan && !zones.ports.contains(interface)));
}

// Any other resolver would answer through a borrowed uplink too.
bool lies_behind_line(const NameServerAddress& resolver, const Situation& now) {
  const KernelRoute* route = now.host.route_to(IpPrefix(resolver.address));
  const std::string way = !resolver.interface.empty() ? resolver.interface
                          : route != nullptr          ? now.host.name_of(route->interface)
                                                      : "";
  return !resolver.is_on_loopback() && !way.empty() &&
         std::ranges::count(now.host.addresses, resolver.address, &KernelAddress::address) == 0 &&
         (way == now.zones.own_line || way == now.host.way_out(is_ipv4(resolver.address)));
}

void plan_resolvers(const Situation& now, const RoutePlan& routes, LinePlan& plan) {
  const GatewayConfig& config = now.config;
  NameServerAddresses all = now.other_than_own(now.found.resolvers.upstream);
  plan.has_resolvers = !all.empty() || !config.services.upstream.empty();
  if (now.zones.own_line.empty()) return;
  for (const NameServerAddress& resolver : all) {
    const bool stands_in = plan.checks.empty() && lies_behind_line(resolver, now);
    const bool serves =
        config.uplink.dns || (config.services.dns && config.services.upstream.empty());
    if (any_holds(routes.meshed, IpPrefix(resolver.address)) || !(stands_in || serves)) continue;
    plan.resolvers.push_back(resolver);
    if (stands_in) plan.resolvers_of_line.push_back(resolver.address);
  }
}

// The host's own resolvers go through the line only for as long as no other is borrowed.
void plan_router(const Situation& now, LinePlan& plan) {
  if (!plan.checks.empty() || !plan.resolvers_of_line.empty() || !plan.has_resolvers) return;
  for (const KernelRoute& route : default_routes(now.host.routes)) {
    if (!route.destination.is_ipv4() || !route.gateway ||
        now.host.name_of(route.interface) != now.zones.own_line) {
      continue;
    }
    plan.resolvers_of_line = {*(plan.router = route.gateway)};
    for (const NameServerAddress& resolver : plan.resolvers) {
      if (!now.borrows_uplink()) plan.resolvers_of_line.push_back(resolver.address);
    }
    return;
  }
}

std::string fault_of(const Situation& now, const LinePlan& plan) {
  const std::string name = printable_name(plan.interface);
  const int index = now.host.index_of(plan.interface);
  if (index == 0)
    return fmt::format("there is no interface {}; `ip link` lists those that exist", name);
  if (!now.host.interfaces.at(index).is_running)
    return fmt::format("{} has no carrier; look at its cable, and at the provider's router", name);
  if (!plan.has_route.any()) {
    return fmt::format(
        "the host has no default route through {}; see that it gets its addresses, by DHCP or by "
        "hand",
        name);
  }
  return fmt::format("{} through {}; look at the provider's router, and at its line",
                     plan.checks.empty() ? "the resolvers find no public name"
                                         : "nothing in \"uplink.check\" answers",
                     name);
}

}  // namespace

LinePlan LinePlan::of(const Situation& now, const RoutePlan& routes) {
  const UplinkConfig& uplink = now.config.uplink;
  LinePlan plan{.interface = now.zones.own_line, .checks = uplink.checks};
  plan_resolvers(now, routes, plan);
  if (plan.interface.empty()) return plan;
  plan_router(now, plan);

  for (const bool ipv4 : {false, true}) {
    const std::string& way = now.host.way_out(ipv4);
    if (!may_lead_out(way, now)) continue;
    (ipv4 ? plan.has_route.ipv4 : plan.has_route.ipv6) = true;
    plan.interface = way;
    if (!uplink.is_offered || way == uplink.interface) continue;
    (ipv4 ? plan.leads_guests_out.ipv4 : plan.leads_guests_out.ipv6) = false;
    plan.bar_to_guests = fmt::format(
        "the host's routes lead to the internet through {0}, and not through {1}; remove those "
        "routes, or set \"offer: {0}\"",
        printable_name(way), uplink.interface);
  }
  plan.fault = fault_of(now, plan);
  return plan;
}

}  // namespace hopstack
