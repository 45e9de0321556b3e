// How the mesh's routes fit in with the host's. They have a table of their own, which never counts
// for packets with the mark. Its prefixes come before the main table, so that no route there can
// take them, and its default routes come after all but the main table's default routes.
#pragma once

#include <linux/rtnetlink.h>

#include "controlplane/host/linux/kernel_routes.h"

namespace hopstack {

inline constexpr uint32_t kMeshRouteTable = 0x88b5;
// In one table. Further ones are not seen.
inline constexpr size_t kMaxHostRoutes = 32768;

// It stands for the internet when the host's routes and firewalls are asked, and is never sent to.
inline IpAddress far_address(bool ipv4) {
  return *parse_ip(ipv4 ? "198.41.0.4" : "2001:503:ba3e::2:30");
}

inline RoutingRule prefix_rule(bool ipv4) {
  return {ipv4, 32699, kMeshRouteTable, kUnderlayMark, kWidestLocalNetwork - 1};
}

inline std::array<RoutingRule, 2> default_route_rules(bool ipv4) {
  return {{{ipv4, 32700, RT_TABLE_MAIN, std::nullopt, kWidestLocalNetwork - 1},
           {ipv4, 32701, kMeshRouteTable, kUnderlayMark}}};
}

}  // namespace hopstack
