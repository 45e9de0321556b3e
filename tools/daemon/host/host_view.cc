#include "tools/daemon/host/host_view.h"

#include <net/if.h>

#include "tools/daemon/host/policy.h"

namespace hopstack {

absl::StatusOr<HostView> HostView::take(const std::string& tap,
                                        const std::vector<std::string>& ports,
                                        const GatewayConfig& config) {
  const auto index_for = [](const std::string& name) {
    return name.empty() ? 0 : static_cast<int>(if_nametoindex(name.c_str()));
  };
  HostView view{index_for(tap), index_for(config.lan), index_for(config.uplink.interface)};
  ASSIGN_OR_RETURN(view.addresses, kernel_addresses());
  ASSIGN_OR_RETURN(view.routes, kernel_routes(kMaxHostRoutes, config.is_gateway()));

  for (const std::string& port : ports) view.ports.insert(index_for(port));
  view.outside = view.ports;
  view.outside.insert(view.uplink);
  view.exposed = view.outside;
  for (const KernelRoute& route : view.routes) {
    if (route.table == RT_TABLE_MAIN && is_default(route.destination))
      view.exposed.insert(route.interface);
  }
  // Without a LAN of its own, the node may be a box on the home's network, behind its router.
  if (!config.lan.empty()) view.outside = view.exposed;
  for (Interfaces* some : {&view.ports, &view.outside, &view.exposed}) {
    for (const int other : {0, view.tap, some != &view.exposed ? view.lan : 0}) some->erase(other);
  }
  return view;
}

const KernelAddress* HostView::address_behind(const KernelRoute& route) const {
  const KernelAddress* found = nullptr;
  for (const KernelAddress& address : addresses) {
    if (address.interface == route.interface && !route.gateway &&
        (address.network == route.destination ||
         IpPrefix(address.address, IpPrefix::kBits) == route.destination) &&
        (found == nullptr || address.is_permanent)) {
      found = &address;
    }
  }
  return found;
}

const KernelRoute* HostView::route_to(const IpPrefix& prefix) const {
  const KernelRoute* best = nullptr;
  for (const KernelRoute& route : routes) {
    if (route.table == RT_TABLE_MAIN && route.destination.is_ipv4() == prefix.is_ipv4() &&
        route.destination.holds(prefix) &&
        (best == nullptr || route.destination.length() > best->destination.length())) {
      best = &route;
    }
  }
  return best;
}

}  // namespace hopstack
