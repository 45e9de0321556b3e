#include "dataplane/stages/decrypt.h"

namespace hopstack {

void DecryptStage::process(Mbufs frames, PortId port) {
  const auto lcore_of = [this](const rte_mbuf* frame) {
    return context_.rank.lcore_for(header_in(frame));
  };
  Batch packets;
  for (rte_mbuf* mbuf : egress_.deal_out(frames, Handoff::kReceive, port, lcore_of)) {
    Buffer buffer = buffer_of(mbuf);
    datapath_.meter()[buffer.header().link.label.get()].received.add(buffer.size);
    const Session* session = datapath_.decapsulate(buffer);
    if (session == nullptr) {
      rte_pktmbuf_free(mbuf);
      continue;
    }
    if (guests_.takes(QueueId::kFromGuests, mbuf, buffer, *session)) continue;
    set_extent(mbuf, buffer);
    set_origin(mbuf, Adjacency(session->peer), session->guest);
    packets.add(mbuf);
  }
  pass_on(packets.take());
}

}  // namespace hopstack
