// The socket through which a kernel interface serves as a port. DPDK's af_packet driver cannot be
// slept on, and has no offloads with which to carry trains.
#pragma once

#include "dataplane/descriptor.h"
#include "proto/status.h"

namespace hopstack {

class PacketSocket {
 public:
  static absl::StatusOr<PacketSocket> open(const std::string& interface);

  int fd() const { return socket_.get(); }
  // How many frames have found its queue full.
  uint64_t missed() const;

 private:
  Descriptor socket_;
  mutable uint64_t missed_ = 0;
};

}  // namespace hopstack
