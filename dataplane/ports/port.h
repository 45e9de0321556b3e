// All that lcores take frames from and give frames to: a DPDK device, a kernel interface, the UDP
// socket, or a TAP. The control plane's thread opens and closes a port. Each of its queues is then
// used by one lcore.
#pragma once

#include <absl/functional/function_ref.h>

#include "dataplane/forward/tables.h"
#include "proto/planes/drop.h"

struct rte_mbuf;
struct rte_mempool;

namespace hopstack {

using Mbufs = std::span<rte_mbuf*>;

class SocketBuffers;

// What an lcore lends to the ports that it calls.
struct PortContext {
  rte_mempool* pool;
  DropCounters& drops;
  SocketBuffers& socket_buffers;
  const Tables* tables = nullptr;
  Time now{};
};

class Port {
 public:
  struct Traits {
    uint16_t rx_queues = 0;
    uint16_t tx_queues = 0;
    int descriptor = -1;        // readable while frames wait; without one, the port must be polled
    bool arrives_cold = false;  // its frames are not yet in the processor's cache
  };
  // Takes a batch over. `way_back` is set for frames from the UDP port.
  using Take = absl::FunctionRef<void(Mbufs frames, const UdpPath* way_back)>;

  Port() = default;
  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;
  virtual ~Port() = default;

  virtual Traits traits() const = 0;
  // How many frames have found its queue full. For the control plane's thread.
  virtual uint64_t missed() const { return 0; }

  // For a port without a descriptor in its traits. If the queue can interrupt, this is a descriptor
  // that then turns readable, and else -1.
  virtual int interrupt_descriptor(uint16_t /*queue*/) const { return -1; }
  // While it is armed, a frame that arrives interrupts. One that was there before may not.
  virtual void arm_interrupt(uint16_t /*queue*/) {}
  // Returns whether it has interrupted.
  virtual bool disarm_interrupt(uint16_t /*queue*/) { return false; }

  // These two count what they drop. The first returns how many frames have come in, dropped or not.
  // The second takes a batch over, and returns how many frames have gone out.
  virtual unsigned receive(uint16_t queue, PortContext& context, Take take) = 0;
  virtual unsigned transmit(uint16_t queue, PortContext& context, Mbufs frames) = 0;
};

}  // namespace hopstack
