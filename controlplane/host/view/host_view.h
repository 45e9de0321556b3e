// The host's interfaces, addresses, routes and other firewalls at one moment.
#pragma once

#include "controlplane/host/linux/interfaces.h"
#include "controlplane/host/linux/kernel_routes.h"
#include "controlplane/host/linux/packet_filters.h"

namespace hopstack {

struct HostView {
  // A node that is no gateway needs only the routes of IPv6.
  static absl::StatusOr<HostView> take(bool is_gateway);

  // Zero and empty for one that is absent.
  int index_of(const std::string& interface) const;
  const std::string& name_of(int interface) const;
  std::vector<KernelAddress> addresses_on(const std::string& interface) const;
  // The address that the route comes with, or null.
  const KernelAddress* address_behind(const KernelRoute& route) const;
  // By the main table alone, and not through the interface `but`. Null if there is none.
  const KernelRoute* route_to(const IpPrefix& prefix, int but = -1) const;
  // Where the host would send a packet for the internet without the mesh.
  const std::string& way_out(bool ipv4) const { return name_of(ways_out[ipv4 ? 1 : 0]); }

  std::map<int, InterfaceSummary> interfaces;
  std::vector<KernelAddress> addresses;
  std::vector<KernelRoute> routes;
  std::array<int, 2> ways_out{};
  std::vector<ForeignChain> chains;
};

}  // namespace hopstack
