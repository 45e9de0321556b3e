// The kernel's addresses, routes and routing rules, in the calling thread's network namespace.
// Adding what is there, or removing what is not, is no failure.
#pragma once

#include "tools/linux/netlink_socket.h"

namespace hopstack {

enum class Change : uint8_t { kAdd, kRemove };

struct KernelRoute {
  IpPrefix destination;
  uint32_t table;
  int interface;  // zero if it has none, or several
};

struct RoutingRule {
  bool ipv4;
  uint32_t priority;
  uint32_t table;
  std::optional<uint32_t> unless_marked;
  std::optional<uint32_t> only_longer_than;  // shorter prefixes in the table are passed over
};

absl::Status change_address(Change change, int interface, const IpAddress& address,
                            int prefix_length);
absl::Status change_route(Change change, const KernelRoute& route);
absl::Status change_rule(Change change, const RoutingRule& rule);

// Nothing for a route of broadcast or multicast.
std::optional<KernelRoute> route_in(NetlinkValue message);
// Of all tables, but without broadcast and multicast. Fails if there are more than `most`.
absl::StatusOr<std::vector<KernelRoute>> kernel_routes(size_t most);

// How many packets the host has sent that the interface has had no room for.
uint64_t transmit_drops(int interface);

// Turns readable whenever something of the kinds that are asked for changes.
class NetlinkWatch {
 public:
  // `groups` are RTMGRP bits.
  static absl::StatusOr<NetlinkWatch> open(uint32_t groups);

  int fd() const { return socket_.get(); }
  // What has changed is to be asked afresh, so the messages need not be understood, or all there.
  void drain() const;

 private:
  Descriptor socket_;
};

}  // namespace hopstack
