// Conntrack decides on NAT at a connection's first packet. When its route changes later, the
// connection stays dead for as long as it keeps sending, unless its entry is removed.
#pragma once

#include "tools/daemon/host/mesh_routes.h"

namespace hopstack {

struct RoutingChange {
  const GatewayConfig& config;
  Address self;
  const HostView& host;
  const RoutePlan& plan;
  const HostRoutes& now;
  const IpPrefixes& routes_before;
};

// Removes those whose NAT does not fit the way that they take now. Returns how many.
absl::StatusOr<size_t> remove_stale_connections(const RoutingChange& change);

}  // namespace hopstack
