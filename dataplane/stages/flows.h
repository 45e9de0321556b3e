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
  // What is known of a batch's packets. Those that belong to some flow have a key.
  struct Classified {
    std::array<FlowPacket, kBurst> packets;
    std::array<uint8_t*, kBurst> ip_headers;
    std::array<FlowKey, kBurst> keys;
    size_t key_count = 0;
  };

  void follow_epoch();
  void release_held();
  void classify(Mbufs packets, Classified& classified) const;
  bool forward(rte_mbuf* mbuf, ByteSpan packet, FlowEntry& flow);
  void enqueue_for_linux(Mbufs packets, uint64_t may_use_reserve);
  void end_connection(const FlowKey& key, FlowEntry& flow) const;

  LcoreContext& context_;
  EncryptStage& encrypt_;
  Egress& egress_;

  // Flows up to the first epoch are forwarded, and those up to the second are held.
  uint64_t open_epoch_ = 0;
  uint64_t held_epoch_ = 0;
  std::array<uint64_t, 2> awaited_{};  // how far Linux has to get in each of the exception queues
  Time gives_up_ = kNever;
  unsigned held_count_ = 0;
  std::array<rte_mbuf*, kMaxHeld> held_;
};

}  // namespace hopstack
