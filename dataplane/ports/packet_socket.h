// A kernel interface as a port: a burst with one system call, and in trains where the neighbour
// takes them. DPDK's af_packet driver cannot be slept on, and has no offloads.
#pragma once

#include "dataplane/ports/port.h"
#include "proto/base/status.h"

namespace hopstack {

class PacketSocket : public Port {
 public:
  static absl::StatusOr<std::unique_ptr<PacketSocket>> open(const std::string& interface, PortId id,
                                                            size_t lcores);

  // Sends the frame with a filler behind it, to find out whether trains get through.
  virtual bool send_train_probe(PortContext& context, ByteView frame) = 0;
};

}  // namespace hopstack
