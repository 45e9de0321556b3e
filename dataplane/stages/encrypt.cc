#include "dataplane/stages/encrypt.h"

namespace hopstack {

void EncryptStage::from_host(Mbufs packets) {
  for (rte_mbuf* mbuf : packets) {
    Buffer packet = buffer_of(mbuf);
    // Fragments leave at once, and must not overtake the packets before them.
    const auto accepted = datapath_.accept(packet, [this] { flush(); });
    accepted ? add(mbuf, packet, *accepted) : rte_pktmbuf_free(mbuf);
  }
  flush();
}

void EncryptStage::flush() {
  const std::span frames = std::span(frames_).first(std::exchange(count_, 0));
  for (const Frame& frame : frames) seal(*frame.session, frame.buffer);
  for (Frame& frame : frames)
    egress_.finish(frame.mbuf, frame.buffer, datapath_.forward_own(frame.buffer));
}

}  // namespace hopstack
