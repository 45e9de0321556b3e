#include "dataplane/stages/release.h"

namespace hopstack {

// The stages that follow may queue again, so they run only once the queues are left alone.
unsigned ReleaseStage::release() {
  std::array<Released, kBurst> released;
  size_t count = 0;
  const unsigned due =
      context_.queues.release(context_.tables(), context_.io.now, kBurst,
                              [&](QueueId from, const Queues::Metadata& metadata, ByteView bytes) {
                                if (rte_mbuf* mbuf = copy_into_mbuf(context_.io, bytes))
                                  released[count++] = {mbuf, from, metadata};
                              });

  Batch frames;
  PortId port{};
  Batch from_guests;
  for (const Released& one : std::span(released).first(count)) {
    const Queues::Metadata& metadata = one.metadata;
    if (one.from >= QueueId::kFirstForFrames) {
      if (metadata.port != port) egress_.send(std::exchange(port, metadata.port), frames.take());
      frames.add(one.mbuf);
      continue;
    }
    context_.guest_meter.bytes(metadata.guest, one.from).add(one.mbuf->data_len);
    set_origin(one.mbuf, Adjacency(metadata.peer), metadata.guest);
    one.from == QueueId::kFromGuests ? from_guests.add(one.mbuf) : encrypt(one);
  }
  egress_.send(port, frames.take());
  encrypt_.flush();
  if (!from_guests.is_empty()) decrypt_.pass_on(from_guests.take());
  egress_.flush();
  return due;
}

void ReleaseStage::encrypt(const Released& packet) {
  rte_mbuf* mbuf = packet.mbuf;
  const std::optional<Outbound> outbound = Outbound::to(packet.metadata.peer, context_.tables());
  if (!outbound) return context_.drop(Drop::kNoRoute, {&mbuf, 1});
  encrypt_.encapsulate(mbuf, buffer_of(mbuf), {*outbound, packet.metadata.flow_hash});
}

}  // namespace hopstack
