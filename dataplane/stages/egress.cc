#include "dataplane/stages/egress.h"

namespace hopstack {

constexpr unsigned kRoomForMesh = kBurst;

void Egress::enqueue(PortId port, Mbufs frames) {
  if (frames.empty()) return;
  Batch& batch = batches_[index_of(port)];
  if (batch.size() + frames.size() > kBurst) transmit(port, batch.take());
  if (frames.size() == kBurst) return transmit(port, frames);
  batch.add(frames);
  waiting_ports_ |= 1U << index_of(port);
}

Mbufs Egress::pass_to_queues(PortId id, Mbufs frames) {
  const Tables& tables = context_.tables();
  Batch queued;
  size_t left = 0;
  for (rte_mbuf* frame : frames) {
    const bool is_taken =
        context_.is_first()
            ? context_.queues.take_frame(tables, context_.io.now, id, bytes_in(frame))
            : tables.queue_of(id) || tables.queue_to(id, header_in(frame).link.destination);
    is_taken ? queued.add(frame) : void(frames[left++] = frame);
  }
  context_.is_first() ? free_mbufs(queued.take())
                      : hand_off(0, Handoff::kTransmit, id, queued.take());
  return frames.first(left);
}

void Egress::send(PortId id, Mbufs frames) {
  if (frames.empty()) return;
  const OpenPort& open = context_.port(id);
  const unsigned queues = open.traits.tx_queues;
  const unsigned queue = context_.rank.index;
  if (queues == 0) return context_.drop(Drop::kPortDown, frames);
  if (queue >= queues) return hand_off(queue % queues, Handoff::kTransmit, id, frames);
  context_.capture(id, true, frames);
  context_.sent[index_of(id)].add(open.port->transmit(queue, context_.io, frames));
}

void Egress::enqueue_for_linux(Priority priority, Mbufs packets) {
  if (packets.empty()) return;
  ExceptionQueue& queue = context_.mailbox.exceptions[index_of(priority)];
  const Mbufs rest = queue.ring.push(packets);
  queue.added += packets.size() - rest.size();
  context_.drop(Drop::kExceptionFull, rest);
  if (!context_.is_first()) context_.shared.mailboxes.front()->doorbell.ring();
}

Mbufs Egress::deal_out(Mbufs mbufs, Handoff purpose, PortId port,
                       absl::FunctionRef<unsigned(const rte_mbuf*)> lcore_of) {
  const auto [own, count] = context_.rank;
  if (count == 1) return mbufs;
  std::array<uint8_t, kBurst> lcores;
  std::ranges::transform(mbufs, lcores.begin(), lcore_of);
  for (unsigned lcore = 0; lcore < count; ++lcore) {
    if (lcore == own) continue;
    Batch share;
    for (size_t i = 0; i < mbufs.size(); ++i) {
      if (lcores[i] == lcore) share.add(mbufs[i]);
    }
    hand_off(lcore, purpose, port, share.take());
  }
  size_t kept = 0;
  for (size_t i = 0; i < mbufs.size(); ++i) {
    if (lcores[i] == own) mbufs[kept++] = mbufs[i];
  }
  return mbufs.first(kept);
}

bool Egress::has_room_to_deal(unsigned count) const {
  return std::ranges::all_of(context_.shared.mailboxes, [&](const auto& mailbox) {
    return mailbox->handoffs[context_.rank.index].room() >= count;
  });
}

void Egress::hand_off(unsigned lcore, Handoff purpose, PortId port, Mbufs frames) {
  if (frames.empty()) return;
  for (rte_mbuf* mbuf : frames) {
    mbuf->port = index_of(port);
    mbuf->vlan_tci = static_cast<uint16_t>(purpose);
  }
  Mailbox& to = *context_.shared.mailboxes[lcore];
  MbufRing& ring = to.handoffs[context_.rank.index];
  // A flood from or to a LAN or a line leaves room for the mesh.
  const bool has_port = purpose == Handoff::kReceive || purpose == Handoff::kTransmit;
  if (has_port && context_.port(port).twin != nullptr) {
    const size_t room = std::max(ring.room(), kRoomForMesh) - kRoomForMesh;
    context_.drop(Drop::kRingFull, frames.subspan(std::min(room, frames.size())));
    frames = frames.first(std::min(room, frames.size()));
  }
  context_.drop(Drop::kRingFull, ring.push(frames));
  to.doorbell.ring();
}

void Egress::flush() {
  for (; waiting_ports_ != 0; waiting_ports_ &= waiting_ports_ - 1) {
    const int port = std::countr_zero(waiting_ports_);
    if (!batches_[port].is_empty()) transmit(static_cast<PortId>(port), batches_[port].take());
  }
  if (std::exchange(has_reported_, false)) context_.shared.control_doorbell.ring();
}

void Egress::to_port(PortId port, ByteView frame) {
  if (rte_mbuf* mbuf = copy_into_mbuf(context_.io, frame)) enqueue(port, mbuf);
}

void Egress::to_host(ByteView packet) {
  rte_mbuf* mbuf = copy_into_mbuf(context_.io, packet);
  if (mbuf == nullptr) return;
  set_origin(mbuf, {});
  enqueue_for_linux(Priority::kUrgent, {&mbuf, 1});
}

bool Egress::to_control(Priority priority, const Report& report, ByteView bytes) {
  has_reported_ = true;
  return context_.mailbox.reports[index_of(priority)].push(report, bytes);
}

}  // namespace hopstack
