// How the mesh's routes fit in with the host's. They have a table of their own, which never counts
// for packets with the mark. Its prefixes come before the main table, so that no route there can
// take them, and its default routes come after all but the main table's default routes.
#pragma once

#include <linux/rtnetlink.h>

#include "tools/linux/kernel_routes.h"

namespace hopstack {

inline constexpr uint32_t kMeshRouteTable = 0x88b5;
// On what must not enter the mesh: its own datagrams, and the checks of the uplink.
inline constexpr uint32_t kUnderlayMark = 0x88b5;
// Anything wider is a default route in all but name, such as the two halves that VPNs add.
inline constexpr int kWidestLocalNetwork = 8;
// In one table. Further ones are not seen.
inline constexpr size_t kMaxHostRoutes = 32768;

inline bool is_default(const IpPrefix& prefix) {
  return prefix.family_length() < kWidestLocalNetwork;
}

inline RoutingRule prefix_rule(bool ipv4) {
  return {ipv4, 32699, kMeshRouteTable, kUnderlayMark, kWidestLocalNetwork - 1};
}

inline std::array<RoutingRule, 2> default_route_rules(bool ipv4) {
  return {{{ipv4, 32700, RT_TABLE_MAIN, std::nullopt, kWidestLocalNetwork - 1},
           {ipv4, 32701, kMeshRouteTable, kUnderlayMark}}};
}

}  // namespace hopstack
