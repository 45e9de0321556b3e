// The kernel's addresses, routes and routing rules, in the calling thread's network namespace.
// Adding what is there, or removing what is not, is no failure.
#pragma once

#include "controlplane/host/linux/netlink_socket.h"
#include "proto/base/rate.h"

namespace hopstack {

enum class Change : uint8_t { kAdd, kRemove };

// Marks the routes and rules that are added here: `ip route show table all proto 181`.
inline constexpr uint8_t kRouteProtocol = 181;
// On what must not enter the mesh: its own datagrams, and the checks of the line.
inline constexpr uint32_t kUnderlayMark = 0x88b5;
// Anything wider is a default route in all but name, such as the two halves that VPNs add.
inline constexpr int kWidestLocalNetwork = 8;

inline bool is_default(const IpPrefix& prefix) {
  return prefix.family_length() < kWidestLocalNetwork;
}

struct KernelAddress {
  int interface;
  IpAddress address;
  IpPrefix network;
  bool is_permanent;  // or else it is leased, by DHCP or a router's advertisement
  // New connections may have it as their source: it is neither deprecated nor still being tried.
  bool is_preferred = true;
};

struct KernelRoute {
  IpPrefix destination;
  uint32_t table;
  int interface = 0;  // zero if it has none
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
// One for each next hop. None for a route of broadcast or multicast.
std::vector<KernelRoute> routes_in(NetlinkValue message);
// The interface by which a packet with that mark would leave, under all rules. Zero if by none.
int interface_towards(const IpAddress& destination, uint32_t mark = 0);
// Of all tables, but without broadcast and multicast. Of each table, only the first `most`.
absl::StatusOr<std::vector<KernelRoute>> kernel_routes(size_t most = SIZE_MAX,
                                                       bool with_ipv4 = true);
// The host's own that lead to the internet: first the main table's, and first IPv4's.
std::vector<KernelRoute> default_routes(std::vector<KernelRoute> routes);

struct KernelNeighbour {
  IpAddress address;
  std::optional<MacAddress> mac;  // none if it has been asked for in vain
};
std::vector<KernelNeighbour> ipv6_neighbours(int interface);

struct InterfaceCounters {
  ByteCounts bytes;
  uint64_t transmit_drops = 0;  // the host's packets for which it has had no room
};
InterfaceCounters interface_counters(int interface);

}  // namespace hopstack
