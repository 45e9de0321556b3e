#include "controlplane/host/view/host_view.h"

#include "controlplane/host/view/policy.h"

namespace hopstack {

absl::StatusOr<HostView> HostView::take(bool is_gateway) {
  HostView view;
  ASSIGN_OR_RETURN(view.addresses, kernel_addresses());
  ASSIGN_OR_RETURN(view.routes, kernel_routes(kMaxHostRoutes, is_gateway));
  ASSIGN_OR_RETURN(view.interfaces, interfaces_by_index());
  if (!is_gateway) return view;
  for (const bool ipv4 : {false, true})
    view.ways_out[ipv4 ? 1 : 0] = interface_towards(far_address(ipv4), kUnderlayMark);
  view.chains = foreign_chains().value_or(std::vector<ForeignChain>());
  return view;
}

int HostView::index_of(const std::string& interface) const {
  const auto found =
      std::ranges::find(interfaces, interface, [](const auto& one) { return one.second.name; });
  return found != interfaces.end() ? found->first : 0;
}

const std::string& HostView::name_of(int interface) const {
  static const std::string kAbsent;
  const auto found = interfaces.find(interface);
  return found != interfaces.end() ? found->second.name : kAbsent;
}

std::vector<KernelAddress> HostView::addresses_on(const std::string& interface) const {
  std::vector<KernelAddress> found;
  std::ranges::copy_if(addresses, std::back_inserter(found),
                       [index = index_of(interface)](const KernelAddress& address) {
                         return address.interface == index;
                       });
  return found;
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

const KernelRoute* HostView::route_to(const IpPrefix& prefix, int but) const {
  const KernelRoute* best = nullptr;
  for (const KernelRoute& route : routes) {
    if (route.table == RT_TABLE_MAIN && route.destination.is_ipv4() == prefix.is_ipv4() &&
        route.destination.holds(prefix) && route.interface != but &&
        (best == nullptr || route.destination.length() > best->destination.length())) {
      best = &route;
    }
  }
  return best;
}

}  // namespace hopstack
