// The fast path: the stage that forwards the packets of known flows, and queues the rest for Linux.
//
// A flow's first packets have gone through Linux, and later ones must not overtake them. So when
// new flows are installed, their packets are held until Linux is done with all that went before.
#pragma once

#include "dataplane/stages/encrypt.h"

namespace hopstack {

class FlowStage {
 public:
  static constexpr size_t kMaxHeld = 512;

  FlowStage(LcoreContext& context, EncryptStage& encrypt, Egress& egress)
      : context_(context), encrypt_(encrypt), egress_(egress) {}

  // To be called as each round begins. Returns how many packets are still held.
  unsigned begin_round() {
    if (context_.shared.flows.epoch() != open_epoch_) [[unlikely]]
      follow_epoch();
    return held_count_;
  }

  // For a port's frames that are not the mesh's, and for decrypted packets. Each bears its origin.
  void process(Mbufs packets);

 private:
  // A packet of the batch in hand.
  struct Classified {
    uint8_t* ip_header;
    FlowPacket packet;
  };

  void follow_epoch();
  void release_held();
  void classify(Mbufs packets);
  // Forwards packets from `first` on, and returns the index of the first that needs more thought.
  size_t forward_run(Mbufs packets, size_t first);
  void process_rest(Mbufs packets, size_t first);
  bool forward_to_peer(rte_mbuf* mbuf, ByteSpan packet, FlowEntry& flow);
  void enqueue_for_linux(Mbufs packets, uint64_t may_use_reserve);
  void end_connection(FlowEntry& flow) const;

  LcoreContext& context_;
  EncryptStage& encrypt_;
  Egress& egress_;

  alignas(64) std::array<FlowLookup, kBurst> lookups_;
  std::array<Classified, kBurst> classified_;

  // Flows up to the first epoch are forwarded, and those up to the second are held.
  uint64_t open_epoch_ = 0;
  uint64_t held_epoch_ = 0;
  std::array<uint64_t, 2> awaited_{};  // how far Linux has to get in each of the exception queues
  Time gives_up_ = kNever;
  unsigned held_count_ = 0;
  std::array<rte_mbuf*, kMaxHeld> held_;
};

}  // namespace hopstack
