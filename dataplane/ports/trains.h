// Which frames for a kernel interface go in trains, and how a train is written and read. See
// proto/wire/train.h for what one is.
#pragma once

#include "dataplane/edge/offload.h"
#include "dataplane/ports/mbufs.h"
#include "proto/ip/transport.h"

namespace hopstack {

// As a packet socket takes it, in front of the frames.
struct TrainHeader {
  // For `count` frames that take `size` bytes without their MACs, the first of which is `first`.
  static TrainHeader of(ByteView first, size_t count, size_t size);

  OffloadHeader offload;
  std::array<MacAddress, 2> macs;
  BigEndian<uint16_t> ether_type;
  Ipv4Header ip;
  UdpHeader udp;
};

// Gives `take` each frame of what a packet socket has read, be it a train or a plain frame.
void unpack_frames(ByteView message, absl::FunctionRef<void(ByteView macs, ByteView rest)> take);

// How many of the first frames the kernel can segment from one packet: those for one neighbour and
// of one size, and a shorter one at the end.
size_t segmentable_run(Mbufs frames);

// A NIC, a queueing discipline and GRO all keep a train and a plain frame apart, so the two can
// overtake each other. Hence all frames of a flow go in trains, even alone, or none does.
class TrainChoice {
 public:
  // Returns a bit for each frame that is to go in a train. `is_drained` says that none of the
  // frames sent so far is still queued, so that a flow can change over.
  uint64_t choose(Mbufs frames, PortId port, const PortContext& context,
                  absl::FunctionRef<bool()> is_drained);

 private:
  struct FlowState {
    uint32_t until_ms = 0;  // the choice lapses once the flow has paused so long
    bool in_trains = false;
  };

  std::array<FlowState, 256> flows_;  // by flow hash
};

}  // namespace hopstack
