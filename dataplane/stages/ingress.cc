#include "dataplane/stages/ingress.h"

#include "proto/planes/hardware.h"

namespace hopstack {

IngressStage::IngressStage(LcoreContext& context, TransitStage& transit, EncryptStage& encrypt,
                           GuestStage& guests, Egress& egress)
    : context_(context), transit_(transit), encrypt_(encrypt), guests_(guests), egress_(egress) {
  queues_.reserve(kMaxPorts * kMaxQueuesPerPort);
}

// The queues are dealt out like cards.
void IngressStage::follow_ports(IdleWait& idle_wait) {
  disarm_interrupts();
  queues_.clear();
  for (size_t id = 0; id < kMaxPorts; ++id) {
    const OpenPort& open = context_.generation->ports[id];
    for (uint16_t queue = 0; queue < open.traits.rx_queues; ++queue) {
      if ((id + queue) % context_.rank.count != context_.rank.index) continue;
      const int interrupt = open.port->interrupt_descriptor(queue);
      queues_.push_back({static_cast<PortId>(id), open, queue, interrupt >= 0});
      idle_wait.watch(std::max(open.traits.descriptor, interrupt));
    }
  }
}

IngressStage::Polled IngressStage::poll(bool polls_all) {
  Polled polled;
  for (RxQueue& queue : queues_) {
    if (queue.open.traits.descriptor >= 0 && !polls_all && !queue.was_busy) continue;
    const unsigned count = queue.open.port->receive(
        queue.queue, context_.io,
        [&](Mbufs frames, const UdpPath* way_back) { take_in(queue, frames, way_back); });
    queue.was_busy = count > 0;
    if (count == 0) continue;
    context_.received[index_of(queue.id)].add(count);
    polled.frames += count;
    polled.is_backlogged |= count >= kBurst / 2;
    egress_.flush();  // while the frames are still in the processor's cache
  }
  return polled;
}

bool IngressStage::arm_interrupts() {
  if (is_armed_) return false;
  for (const RxQueue& queue : queues_) {
    if (queue.can_interrupt) queue.open.port->arm_interrupt(queue.queue);
    is_armed_ |= queue.can_interrupt;
  }
  return is_armed_;
}

void IngressStage::disarm_interrupts() {
  if (!std::exchange(is_armed_, false)) return;
  for (RxQueue& queue : queues_) {
    if (queue.can_interrupt)
      queue.has_interrupted |= queue.open.port->disarm_interrupt(queue.queue);
  }
}

bool IngressStage::can_rely_on_interrupts() const {
  return std::ranges::all_of(
      queues_, [](const RxQueue& queue) { return queue.has_interrupted || !queue.can_interrupt; });
}

void IngressStage::take_in(const RxQueue& queue, Mbufs frames, const UdpPath* way_back) {
  context_.capture(queue.id, false, frames);
  if (queue.open.traits.arrives_cold) {
    for (const rte_mbuf* frame : frames) rte_prefetch0(&header_in(frame));
  }
  if (queue.open.spreads) {
    frames = egress_.deal_out(frames, Handoff::kReceive, queue.id,
                              [&](const rte_mbuf* frame) { return lcore_for(frame, queue.open); });
  }
  transit_.process(frames, {queue.id, queue.open.mac, way_back});
}

unsigned IngressStage::lcore_for(const rte_mbuf* frame, const OpenPort& open) const {
  const auto [own, count] = context_.rank;
  const FrameHeader& header = header_in(frame);
  if (header.link.ether_type.get() == kEtherType)
    return header.kind() == FrameKind::kControl ? own : context_.rank.lcore_for(header);
  const bool nic_has_spread =
      open.traits.rx_queues >= count && (frame->ol_flags & RTE_MBUF_F_RX_RSS_HASH) != 0;
  FiveTuple tuple;
  if (nic_has_spread || !context_.shared.flows.is_on() ||
      read_flow(ip_packet_in(bytes_in(frame)), tuple).role == FlowPacket::Role::kNone) {
    return own;
  }
  return static_cast<uint32_t>(seeded_hash<sizeof tuple>(&tuple, context_.shared.flows.seed())) %
         count;
}

unsigned IngressStage::poll_handoffs(absl::FunctionRef<void()> refresh) {
  unsigned count = 0;
  for (MbufRing& ring : context_.mailbox.handoffs) {
    Batch batch;
    count += ring.pop(batch, kBurst);
    if (!batch.is_empty()) refresh();
    for (Mbufs left = batch.take(); !left.empty();) {
      const Handoff purpose = purpose_of(left[0]);
      const PortId port = port_of(left[0]);
      const Mbufs alike(left.begin(), std::ranges::find_if(left, [&](const rte_mbuf* mbuf) {
                          return purpose_of(mbuf) != purpose || port_of(mbuf) != port;
                        }));
      left = left.subspan(alike.size());
      switch (purpose) {
        case Handoff::kTransmit: egress_.enqueue(port, alike); break;
        case Handoff::kReceive: transit_.process(alike, {port, context_.port(port).mac}); break;
        case Handoff::kEncrypt: encrypt_.from_host(alike); break;
        case Handoff::kFromGuest: guests_.enqueue(QueueId::kFromGuests, alike); break;
        case Handoff::kToGuest: guests_.enqueue(QueueId::kToGuests, alike); break;
      }
    }
  }
  return count;
}

}  // namespace hopstack
