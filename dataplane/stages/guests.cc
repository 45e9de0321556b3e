#include "dataplane/stages/guests.h"

namespace hopstack {

bool GuestStage::examine(QueueId direction, rte_mbuf* mbuf, const Buffer& packet,
                         const Session& session) {
  const bool is_outward = direction == QueueId::kFromGuests;
  const std::optional<IpPacket> ip = IpPacket::of(packet.bytes());
  if (!ip) return false;
  const IpAddress& far = is_outward ? ip->destination : ip->source;
  if (stands_for_a_node(far) || !context_.tables().owner_of(far).is_behind_uplink) return false;
  if (context_.tables().queue(direction) == nullptr) {
    context_.guest_meter.bytes(session.guest, direction).add(packet.size);
    return false;
  }
  set_extent(mbuf, packet);
  set_origin(mbuf, Adjacency(session.peer), session.guest);
  context_.is_first()
      ? enqueue(direction, {&mbuf, 1})
      : egress_.hand_off(0, is_outward ? Handoff::kFromGuest : Handoff::kToGuest, {}, {&mbuf, 1});
  return true;
}

void GuestStage::enqueue(QueueId direction, Mbufs packets) {
  const Tables& tables = context_.tables();
  if (tables.queue(direction) == nullptr) return context_.drop(Drop::kQueueFull, packets);
  for (const rte_mbuf* mbuf : packets) {
    const ByteView packet = bytes_in(mbuf);
    const Address peer = origin_of(mbuf).peer();
    const Session* session = tables.session_to(peer);
    const uint16_t flow_hash =
        flow_hash_of(*IpPacket::of(packet), packet, session != nullptr ? session->flow_seed : 0);
    context_.queues.take_packet(tables, context_.io.now, direction, packet,
                                {{}, guest_of(mbuf), flow_hash, peer});
  }
  free_mbufs(packets);
}

}  // namespace hopstack
