// The host's interfaces, addresses and routes at one moment, with the part that each interface
// plays.
#pragma once

#include <set>

#include "controlplane/gateway/gateway_config.h"
#include "tools/linux/kernel_routes.h"

namespace hopstack {

// Interfaces by their indices.
using Interfaces = std::set<int>;

struct HostView {
  // `ports` are the interfaces on which the host meets the mesh's cables, twins included.
  static absl::StatusOr<HostView> take(const std::string& tap,
                                       const std::vector<std::string>& ports,
                                       const GatewayConfig& config);

  // The address that the route comes with, or null.
  const KernelAddress* address_behind(const KernelRoute& route) const;
  // By the main table alone. Null if there is none.
  const KernelRoute* route_to(const IpPrefix& prefix) const;

  // Zero for one that is absent.
  int tap = 0;
  int lan = 0;
  int uplink = 0;
  Interfaces ports;    // but for one that is also the LAN
  Interfaces outside;  // those, and the ways to the internet: no device of the home is there
  Interfaces exposed;  // wherever a stranger may be, even if it is the LAN too

  std::vector<KernelAddress> addresses;
  std::vector<KernelRoute> routes;
};

}  // namespace hopstack
