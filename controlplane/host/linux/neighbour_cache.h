// A copy of the kernel's ARP and IPv6 neighbour tables, by which flows lose their next hop.
#pragma once

#include <map>
#include <set>

#include "controlplane/host/linux/netlink_socket.h"

namespace hopstack {

class NeighbourCache {
 public:
  static absl::StatusOr<NeighbourCache> open();

  // Turns readable when an entry has changed.
  int fd() const { return notices_.fd(); }
  // Returns the MACs that some address no longer has.
  std::set<MacAddress> read_changes();

  // Linux finds out whether a neighbour is still there only when it sends to it. This has it check
  // those of `in_use` that are due.
  void probe(const std::set<MacAddress>& in_use);

 private:
  using Key = std::pair<int, IpAddress>;  // an interface, and an address on it
  struct Entry {
    MacAddress mac;
    bool is_stale;
  };

  // Returns the MAC that the address has lost, if any.
  std::optional<MacAddress> apply(uint16_t type, NetlinkValue message);
  void read_all();

  NetlinkSocket requests_;
  NetlinkSocket notices_;
  std::map<Key, Entry> entries_;
};

}  // namespace hopstack
