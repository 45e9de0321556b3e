// How an lcore moves frames through a PacketSocket: a burst with one system call, and in trains
// where the neighbour takes them.
#pragma once

#include <absl/functional/function_ref.h>
#include <sys/socket.h>

#include <memory>

#include "dataplane/dpdk/batch.h"
#include "dataplane/edge/offload.h"
#include "dataplane/tables.h"

struct rte_mbuf;

namespace hopstack {

class PacketIo {
 public:
  // Gives `take` each frame that waits, as its MACs and the rest. Returns how many there were.
  size_t receive(int socket, absl::FunctionRef<void(ByteView macs, ByteView rest)> take);

  // Returns how many of the frames could not be sent, and frees none.
  size_t send(PortId port, int socket, std::span<rte_mbuf*> frames, const Tables& tables);
  // Sends the frame with a filler behind it, to find out whether trains get through.
  void send_as_train(int socket, ByteView frame);

 private:
  static constexpr size_t kMaxArrivals = 16;

  struct UdpHeader {
    BigEndian<uint16_t> source_port;
    BigEndian<uint16_t> destination_port;
    BigEndian<uint16_t> size;
    BigEndian<uint16_t> checksum;
  };
  struct TrainHeader {
    std::array<MacAddress, 2> macs;
    BigEndian<uint16_t> ether_type;
    Ipv4Header ip;
    UdpHeader udp;
  };
  struct Locomotive {
    OffloadHeader offload;
    TrainHeader header;
  };
  // Only as much of these is ever touched as the packets need.
  struct Arrival {
    OffloadHeader offload;
    std::array<uint8_t, kEthernetHeaderSize + kLargestOffloadedPacket> bytes;
  };
  using Arrivals = std::array<Arrival, kMaxArrivals>;

  static Locomotive locomotive_for(ByteView first_frame, size_t payload_size);

  const std::unique_ptr<Arrivals> arrivals_ = std::make_unique_for_overwrite<Arrivals>();
  const OffloadHeader no_offload_{};
  std::array<Locomotive, kBurst> locomotives_{};
  std::array<iovec, 2 * kBurst> parts_{};
  std::array<mmsghdr, kBurst> messages_{};
};

}  // namespace hopstack
