// An lcore's end of the TAP through which the host's IP stack reaches the mesh.
#pragma once

#include <memory>

#include "dataplane/edge/offload.h"
#include "proto/drop.h"

namespace hopstack {

class HostTap {
 public:
  HostTap(int fd, const MacAddress& mac, DropCounters& drops) : fd_(fd), mac_(mac), drops_(drops) {}

  // Reads once, which can bring many packets. False if there was nothing.
  bool read(absl::FunctionRef<void(ByteView headers, ByteView rest)> take);
  // The packet has headroom for an Ethernet header. It may be held until flush().
  void write(ByteSpan packet);
  void flush();

 private:
  void write_now(const OffloadHeader& offload, ByteSpan packet);

  const int fd_;
  const MacAddress mac_;
  DropCounters& drops_;
  Coalescer coalescer_;
  std::array<uint8_t, sizeof(OffloadHeader) + kEthernetHeaderSize + sizeof(Ipv6Header) +
                          kLargestOffloadedPacket>
      room_;
};

}  // namespace hopstack
