// Removes entries from the kernel's table of connections, by their addresses.
#pragma once

#include "tools/linux/netlink_socket.h"

namespace hopstack {

// As its first packet went.
struct TrackedConnection {
  // From a message of ctnetlink.
  static TrackedConnection in(NetlinkValue message);

  IpAddress source;
  IpAddress new_source;       // after NAT
  IpAddress new_destination;  // the same
  uint32_t mark;
  bool is_established_tcp;
};

// Returns how many it has removed.
absl::StatusOr<size_t> remove_connections(
    absl::FunctionRef<bool(const TrackedConnection&)> condition);

}  // namespace hopstack
