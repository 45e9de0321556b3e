// The stage that turns packets into frames, and encrypts them a burst at a time.
#pragma once

#include "dataplane/datapath.h"
#include "dataplane/stages/guests.h"

namespace hopstack {

class EncryptStage {
 public:
  EncryptStage(Datapath& datapath, GuestStage& guests, Egress& egress)
      : datapath_(datapath), guests_(guests), egress_(egress) {}

  // For packets that have yet to pass the edge's checks.
  void from_host(Mbufs packets);

  // For up to kBurst packets that have passed them, before a flush().
  void add(rte_mbuf* mbuf, Buffer packet, const Edge::Accepted& accepted) {
    if (!guests_.takes(QueueId::kToGuests, mbuf, packet, *accepted.outbound.session))
      encapsulate(mbuf, packet, accepted);
  }
  // The same, past the guests' queue.
  void encapsulate(rte_mbuf* mbuf, Buffer packet, const Edge::Accepted& accepted) {
    if (!datapath_.encapsulate(accepted, packet)) return rte_pktmbuf_free(mbuf);
    frames_[count_++] = {mbuf, packet, accepted.outbound.session};
  }
  void flush();

 private:
  struct Frame {
    rte_mbuf* mbuf;
    Buffer buffer;
    const Session* session;
  };

  Datapath& datapath_;
  GuestStage& guests_;
  Egress& egress_;
  size_t count_ = 0;
  std::array<Frame, kBurst> frames_;
};

}  // namespace hopstack
