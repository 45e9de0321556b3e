// The kernel's table of connections, by way of libnetfilter-conntrack.
#pragma once

#include "controlplane/host/linux/netlink_socket.h"
#include "proto/base/clock.h"
#include "proto/ip/five_tuple.h"

namespace hopstack {

struct TrackedConnection {
  // What a packet with this tuple has become when it leaves, if it is of this connection.
  std::optional<FiveTuple> translate(const FiveTuple& tuple) const;

  FiveTuple original;
  FiveTuple reply;  // so its ends are those of the first packet after NAT, the other way round
  uint32_t status;
  uint32_t mark;
  bool is_established_tcp;
  // It is established, if it is TCP, and no helper has to read or change its packets.
  bool may_be_offloaded;
};

// Returns how many it has removed.
absl::StatusOr<size_t> remove_connections(
    absl::FunctionRef<bool(const TrackedConnection&)> condition);

// What the fast path needs of the table.
class Conntrack {
 public:
  static absl::StatusOr<Conntrack> open();

  // By the tuple of either direction.
  std::optional<TrackedConnection> find(const FiveTuple& tuple);
  // Gives it its whole timeout again, and has it take any TCP sequence, since it misses most.
  bool keep_alive(const TrackedConnection& connection);

  // They are the host's to change at any time.
  void read_settings();
  bool tells_of_removals() const { return tells_of_removals_; }
  // No connection is forgotten sooner after its last packet.
  Duration shortest_timeout() const { return shortest_timeout_; }

  // Turns readable when a connection has gone.
  int fd() const { return notices_.fd(); }
  // False if some have gone unnoticed.
  bool read_removals(absl::FunctionRef<void(const TrackedConnection&)> take);

 private:
  NetlinkSocket requests_;
  NetlinkSocket notices_;
  bool tells_of_removals_ = false;
  uint32_t tcp_seconds_ = 0;
  uint32_t udp_seconds_ = 0;
  uint32_t answered_udp_seconds_ = 0;
  Duration shortest_timeout_{};
};

}  // namespace hopstack
