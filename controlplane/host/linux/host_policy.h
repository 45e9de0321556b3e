// All that decides what the host forwards, but for its connections and its neighbours: firewall,
// routes, rules, IPsec policies, interfaces, queueing disciplines and the switches for forwarding.
#pragma once

#include "controlplane/host/linux/netlink_socket.h"

namespace hopstack {

class HostPolicy {
 public:
  struct Changes {
    bool concern_all = false;
    IpPrefixes routes;  // each concerns only the flows from or to its prefix
  };

  static absl::StatusOr<HostPolicy> open();

  // One of them turns readable when something has changed.
  std::array<int, 3> fds() const { return {firewall_.fd(), routing_.fd(), ipsec_.fd()}; }
  Changes read_changes();

 private:
  NetlinkSocket firewall_;
  NetlinkSocket routing_;
  NetlinkSocket ipsec_;  // not open, if the kernel has no IPsec
};

// Names something of the host's own that sees each packet forwarded through these interfaces, and
// may count, limit or shape it. Empty if there is none.
std::string find_packet_rules(const std::vector<std::string>& interfaces);

}  // namespace hopstack
