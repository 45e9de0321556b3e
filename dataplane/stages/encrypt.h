// The stage that turns packets into frames, and encrypts them a burst at a time.
#pragma once

#include "dataplane/datapath.h"
#include "dataplane/stages/egress.h"

namespace hopstack {

class EncryptStage {
 public:
  EncryptStage(Datapath& datapath, Egress& egress) : datapath_(datapath), egress_(egress) {}

  // For packets that have yet to pass the edge's checks.
  void from_host(Mbufs packets);

  // For up to kBurst packets that have passed them, before a flush().
  void add(rte_mbuf* mbuf, Buffer packet, const Edge::Accepted& accepted) {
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
  Egress& egress_;
  size_t count_ = 0;
  std::array<Frame, kBurst> frames_;
};

}  // namespace hopstack
