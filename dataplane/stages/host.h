// The exception path: the stage that writes the queued packets to Linux, and reads what Linux
// sends. It works only on the first lcore.
//
// Linux does its work within the lcore's calls, and takes a hundred times as long for a packet as
// the fast path. So while frames wait at the ports, it gets half of the time at most.
#pragma once

#include "dataplane/ports/taps.h"
#include "dataplane/stages/encrypt.h"
#include "dataplane/sync/idle_wait.h"

namespace hopstack {

class HostStage {
 public:
  HostStage(LcoreContext& context, Datapath& datapath, EncryptStage& encrypt, Egress& egress);

  // To be called when the ports have changed.
  void follow_ports(IdleWait& idle_wait);
  bool has_exceptions() const;

  // Returns how many packets it has moved or still holds. Without `polls_all`, the TAPs are read
  // only after something has been written to them.
  unsigned poll(bool polls_all, bool ports_are_backlogged);
  // Whether the TAPs had anything at the last look.
  bool is_busy() const { return is_busy_; }

  // Where no flow can stay on the lcores, decrypted packets need no queue.
  bool takes_packets_at_once() const {
    return context_.is_first() && (learner_ == nullptr || (!context_.shared.flows.is_on() &&
                                                           !context_.mailbox.has_exceptions()));
  }
  // Each bears its origin.
  void write(Mbufs packets);

 private:
  unsigned serve_exceptions(bool ports_are_backlogged);
  unsigned write_some_exceptions();
  // False if the edge keeps it from the host.
  bool note_entering(rte_mbuf* packet);

  unsigned read_taps();
  unsigned read_mesh_tap();
  unsigned read_twin(PortId id);
  void sample_for_peer(const rte_mbuf* packet);
  void sample_for_device(PortId id, const rte_mbuf* frame);
  void note_all_done();

  LcoreContext& context_;
  Datapath& datapath_;
  EncryptStage& encrypt_;
  Egress& egress_;
  std::unique_ptr<MeshTap> tap_;
  std::unique_ptr<FlowLearner> learner_;
  uint32_t twins_ = 0;    // a bit for each port that has one
  unsigned written_ = 0;  // in this round
  bool is_busy_ = false;
  bool taps_are_empty_ = true;
  Duration credit_{};
  Time credited_ = kLongAgo;
};

}  // namespace hopstack
