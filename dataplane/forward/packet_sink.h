// Where the I/O-free part of the data plane puts things: an lcore, or a box in the simulator.
#pragma once

#include "dataplane/forward/buffer.h"
#include "proto/planes/handover.h"

namespace hopstack {

// Each priority has a queue of its own, so that a flood in one cannot starve the other.
enum class Priority : uint8_t {
  kUrgent,  // what keeps links and established flows alive
  kBulk,    // what a stranger or a scan can cause
};
inline constexpr std::array kPriorities{Priority::kUrgent, Priority::kBulk};

constexpr size_t index_of(Priority priority) { return static_cast<size_t>(priority); }

// Each call copies what it keeps.
class PacketSink {
 public:
  virtual ~PacketSink() = default;

  virtual void to_port(PortId port, ByteView frame) = 0;
  virtual void to_host(ByteView packet) = 0;
  // False if there is no room for it.
  virtual bool to_control(Priority priority, const Report& report, ByteView bytes) = 0;
};

}  // namespace hopstack
