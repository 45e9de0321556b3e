// The sets and chains of the daemon's nftables table: where each source address is believed, what
// may pass between the mesh and the host's networks, and NAT.
#pragma once

#include "tools/daemon/host/host_settings.h"
#include "tools/daemon/host/mesh_routes.h"

namespace hopstack {

struct FirewallPlan {
  const GatewayConfig& gateway;
  const std::string& tap;
  Address self;
  uint16_t udp_port;  // zero if there is none
  const HostView& host;
  const HostRoutes& mesh;
  const RoutePlan& routes;
  const OwnForwarding& forwarding;
  // `allow` has been changed, so a TCP connection that it forbids was once allowed, and is reset.
  bool resets_connections;
};

std::string firewall_rules(const FirewallPlan& plan);

}  // namespace hopstack
