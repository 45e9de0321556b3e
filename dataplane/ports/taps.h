// The TAPs through which the host's IP stack meets the lcores. Their descriptors stay the caller's.
#pragma once

#include "dataplane/edge/offload.h"
#include "dataplane/ports/port.h"

namespace hopstack {

// A DPDK port's twin, which has that port's frames as they are.
class TwinTap final : public Port {
 public:
  explicit TwinTap(int fd) : fd_(fd) {}

  Traits traits() const override { return {1, 1, fd_}; }
  // It reads until the TAP is empty, or a batch is full.
  unsigned receive(uint16_t queue, PortContext& context, Take take) override;
  unsigned transmit(uint16_t queue, PortContext& context, Mbufs frames) override;

 private:
  const int fd_;
};

// The host's interface to the mesh. Its mbufs hold IP packets without an Ethernet header, which the
// host sends and gets up to 64 KB at a time.
class MeshTap final : public Port {
 public:
  MeshTap(int fd, const MacAddress& mac) : fd_(fd), mac_(mac) {}

  Traits traits() const override { return {1, 1, fd_}; }
  // It reads until the TAP is empty, or has brought half a batch.
  unsigned receive(uint16_t queue, PortContext& context, Take take) override;
  // The last packets may be held, and not counted, until the next call or flush().
  unsigned transmit(uint16_t queue, PortContext& context, Mbufs packets) override;
  unsigned flush(PortContext& context);

 private:
  // Returns how many packets that were.
  unsigned write(PortContext& context, const OffloadHeader& offload, ByteView packet) const;

  const int fd_;
  const MacAddress mac_;
  Coalescer coalescer_;
  std::array<uint8_t, sizeof(OffloadHeader) + kEthernetHeaderSize + sizeof(Ipv6Header) +
                          kLargestOffloadedPacket>
      room_;
};

}  // namespace hopstack
