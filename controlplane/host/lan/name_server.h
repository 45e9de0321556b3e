// Where dnsmasq sends the queries for kMeshDomain and for the mesh's addresses: a UDP and a TCP
// socket on loopback, with the node's Resolver behind them.
#pragma once

#include <list>

#include "controlplane/host/lan/query_tap.h"
#include "controlplane/mesh/gateway/resolver.h"
#include "proto/base/descriptor.h"

namespace hopstack {

class NameServer {
 public:
  // Calls its argument, now or later, on the loop's thread.
  using WithResolver = std::function<void(const std::function<void(Resolver&)>&)>;

  NameServer(EventLoop& loop, WithResolver with_resolver)
      : loop_(loop), with_resolver_(std::move(with_resolver)), tap_(loop) {}

  // The first call opens the sockets.
  absl::StatusOr<uint16_t> port(const std::string& lan);

 private:
  static constexpr size_t kMaxConnections = 32;

  struct Connection {
    std::shared_ptr<Descriptor> socket;  // the answers that are yet to come keep it open
    Bytes unread;
    EventLoop::Watch watch;
  };

  void read_datagram();
  void accept_connection();
  void read_stream(std::list<Connection>::iterator connection);
  void answer(ByteView message, const std::function<void(const Bytes&)>& send);

  EventLoop& loop_;
  const WithResolver with_resolver_;
  QueryTap tap_;
  Descriptor datagrams_;
  Descriptor listener_;
  std::vector<EventLoop::Watch> watches_;
  std::list<Connection> connections_;  // the oldest first
};

}  // namespace hopstack
