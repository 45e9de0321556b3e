// The first stage: it takes frames from this lcore's receive queues, and deals them out where a
// port's flows are spread over the lcores. It also takes what the other lcores hand over.
#pragma once

#include "dataplane/stages/transit.h"

namespace hopstack {

class IngressStage {
 public:
  struct Polled {
    unsigned frames = 0;
    bool is_backlogged = false;  // some queue has given a whole burst
  };

  IngressStage(LcoreContext& context, TransitStage& transit, EncryptStage& encrypt,
               GuestStage& guests, Egress& egress);

  // To be called when the ports have changed.
  void follow_ports(IdleWait& idle_wait);
  // Without `polls_all`, it passes over the sockets that had nothing the last time.
  Polled poll(bool polls_all);
  // `refresh` is called before each batch, which may rest on newer tables than this lcore has.
  unsigned poll_handoffs(absl::FunctionRef<void()> refresh);

  // Before a sleep, the interrupts are armed and the queues then polled once more. False if that
  // has been done already, or there are none.
  bool arm_interrupts();
  void disarm_interrupts();
  // A queue counts as having an interrupt only once that has come.
  bool can_rely_on_interrupts() const;

 private:
  struct RxQueue {
    PortId id;
    OpenPort open;
    uint16_t queue;
    bool can_interrupt;
    bool has_interrupted = false;
    bool was_busy = false;
  };

  void take_in(const RxQueue& queue, Mbufs frames, const UdpPath* way_back);
  unsigned lcore_for(const rte_mbuf* frame, const OpenPort& open) const;

  LcoreContext& context_;
  TransitStage& transit_;
  EncryptStage& encrypt_;
  GuestStage& guests_;
  Egress& egress_;
  std::vector<RxQueue> queues_;
  bool is_armed_ = false;
};

}  // namespace hopstack
