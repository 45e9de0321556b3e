// The kernel's addresses, routes and routing rules, in the calling thread's network namespace.
// Adding what is there, or removing what is not, is no failure.
#pragma once

#include "proto/base/rate.h"
#include "tools/linux/netlink_socket.h"

namespace hopstack {

enum class Change : uint8_t { kAdd, kRemove };

// Marks the routes and rules that are added here: `ip route show table all proto 181`.
inline constexpr uint8_t kRouteProtocol = 181;

struct KernelAddress {
  int interface;
  IpAddress address;
  IpPrefix network;
  bool is_permanent;  // or else it is leased, by DHCP or a router's advertisement
};

struct KernelRoute {
  IpPrefix destination;
  uint32_t table;
  int interface = 0;  // zero if it has none, or several
  std::optional<IpAddress> gateway;
  uint8_t protocol = kRouteProtocol;

  auto operator<=>(const KernelRoute&) const = default;
};

struct RoutingRule {
  bool ipv4;
  uint32_t priority;
  uint32_t table;
  std::optional<uint32_t> unless_marked;
  std::optional<uint32_t> only_longer_than;  // shorter prefixes in the table are passed over
};

// These return whether anything has changed.
absl::StatusOr<bool> change_address(Change change, int interface, const IpAddress& address,
                                    int prefix_length);
absl::StatusOr<bool> change_route(Change change, const KernelRoute& route);
absl::StatusOr<bool> change_rule(Change change, const RoutingRule& rule);

absl::StatusOr<std::vector<KernelAddress>> kernel_addresses();
// Nothing for a route of broadcast or multicast.
std::optional<KernelRoute> route_in(NetlinkValue message);
// Of all tables, but without broadcast and multicast. Of each table, only the first `most`.
absl::StatusOr<std::vector<KernelRoute>> kernel_routes(size_t most = SIZE_MAX,
                                                       bool with_ipv4 = true);

struct InterfaceCounters {
  ByteCounts bytes;
  uint64_t transmit_drops = 0;  // the host's packets for which it has had no room
};
InterfaceCounters interface_counters(int interface);

}  // namespace hopstack
