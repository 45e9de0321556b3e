// Where dnsmasq sends the queries for kMeshDomain and for the mesh's addresses: a UDP and a TCP
// socket on loopback, with the node's Resolver behind them. For the control loop's strand.
#pragma once

#include "tools/daemon/loop/control_loop.h"

namespace hopstack {

class NameServer {
 public:
  explicit NameServer(ControlLoop& loop) : loop_(loop) {}

  // The first call opens the sockets.
  absl::StatusOr<uint16_t> port();

 private:
  static constexpr size_t kMaxConnections = 32;

  void watch(const Descriptor& socket) const;
  void on_readable(Node& node, Time now);
  void read_datagrams(Resolver& resolver) const;
  void accept_connections();

  ControlLoop& loop_;
  Descriptor events_;
  Descriptor datagrams_;
  Descriptor listener_;
  std::vector<std::shared_ptr<Descriptor>> connections_;  // the oldest first
};

}  // namespace hopstack
