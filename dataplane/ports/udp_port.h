// The UDP socket as a port. A datagram is a frame from its EtherType on, and the kernel segments
// and joins runs of them (UDP GSO and GRO).
#pragma once

#include "dataplane/ports/port.h"

struct mmsghdr;

namespace hopstack {

class UdpPort final : public Port {
 public:
  // It never leaves the node.
  static constexpr MacAddress kMac{0x02, 0, 0, 0, 0, 0x01};

  // Datagrams that arrive through the interface `mesh_index` are dropped, since no link may rest on
  // the mesh itself. The socket stays the caller's.
  UdpPort(int socket, int mesh_index, size_t lcores);

  Traits traits() const override { return {1, lcores_, socket_}; }
  uint64_t missed() const override;
  unsigned receive(uint16_t queue, PortContext& context, Take take) override;
  unsigned transmit(uint16_t queue, PortContext& context, Mbufs frames) override;

 private:
  // Sends what has been begun, and returns how many frames have failed.
  unsigned send(SocketBuffers& buffers) const;
  unsigned send_one_by_one(const mmsghdr& run) const;

  const int socket_;
  const int mesh_index_;
  const uint16_t lcores_;
};

}  // namespace hopstack
