// Where the I/O-free part of the data plane puts things: an lcore, or a box in the simulator.
#pragma once

#include "dataplane/buffer.h"
#include "proto/handover.h"

namespace hopstack {

// Reports queue in separate lanes, so that a flood in one cannot starve the other.
enum class Lane : uint8_t {
  kUrgent,  // what keeps links and established flows alive
  kBulk,    // what a stranger or a scan can cause
};

// Each call copies what it keeps.
class Outlet {
 public:
  virtual ~Outlet() = default;

  virtual void to_port(PortId port, ByteView frame) = 0;
  // There are kEthernetHeaderSize bytes of headroom in front of the packet.
  virtual void to_host(ByteSpan packet) = 0;
  virtual void to_control(Lane lane, const Report& report, ByteView bytes) = 0;
};

}  // namespace hopstack
