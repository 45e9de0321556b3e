#include "dataplane/dpdk/egress.h"

#include <rte_ethdev.h>

#include "dataplane/dpdk/burst.h"

namespace hopstack {

void Egress::enqueue(PortId port, std::span<rte_mbuf*> frames) {
  if (frames.empty()) return;
  Batch& batch = batches_[index_of(port)];
  if (batch.size == 0 && frames.size() == kBurst) return transmit(port, frames);
  if (batch.size + frames.size() > kBurst) transmit(port);
  std::copy_n(frames.data(), frames.size(), &batch.frames[batch.size]);
  batch.size += frames.size();
  waiting_ports_ |= 1U << index_of(port);
}

void Egress::transmit(PortId id) {
  Batch& batch = batches_[index_of(id)];
  if (batch.size > 0) transmit(id, {batch.frames.data(), std::exchange(batch.size, 0)});
}

void Egress::transmit(PortId id, std::span<rte_mbuf*> frames) {
  const OpenPort& port = generation_->ports[index_of(id)];
  if (port.tx_queues == 0) return drop(Drop::kPortDown, frames);
  if (index_ >= port.tx_queues)
    return hand_off(index_ % port.tx_queues, Handoff::kTransmit, id, frames);

  capture(id, true, frames);
  if (port.kind != OpenPort::Kind::kDevice) {
    const size_t failed = port.kind == OpenPort::Kind::kUdpSocket
                              ? udp_.send(port.socket, frames, generation_->tables)
                              : packets_.send(id, port.socket, frames, generation_->tables);
    sent_[index_of(id)].add(frames.size() - failed);
    drops_.count(Drop::kTxFull, failed);
    return rte_pktmbuf_free_bulk(frames.data(), frames.size());
  }
  const uint16_t sent = rte_eth_tx_burst(port.device, index_, frames.data(), frames.size());
  sent_[index_of(id)].add(sent);
  if (sent < frames.size()) drop(Drop::kTxFull, frames.subspan(sent));
}

void Egress::flush() {
  for (; waiting_ports_ != 0; waiting_ports_ &= waiting_ports_ - 1) {
    transmit(static_cast<PortId>(std::countr_zero(waiting_ports_)));
  }
}

void Egress::capture(PortId port, bool is_sent, std::span<rte_mbuf*> frames) {
  if ((board_.captured_ports.load(std::memory_order_relaxed) >> index_of(port) & 1) == 0) [[likely]]
    return;
  Mailbox& mailbox = *board_.mailboxes[index_];
  const CapturedFrame seen{std::chrono::steady_clock::now(), port, is_sent};
  for (rte_mbuf* mbuf : frames) {
    if (!mailbox.captured.push(seen, buffer_of(mbuf).bytes())) mailbox.not_captured.add();
  }
}

void Egress::hand_off(unsigned lcore, Handoff purpose, PortId port, std::span<rte_mbuf*> frames) {
  for (rte_mbuf* mbuf : frames) {
    mbuf->port = index_of(port);
    mbuf->hash.usr = static_cast<uint32_t>(purpose);
  }
  Mailbox& to = *board_.mailboxes[lcore];
  const unsigned taken = rte_ring_sp_enqueue_burst(
      to.handoffs[index_].get(), reinterpret_cast<void**>(frames.data()), frames.size(), nullptr);
  to.doorbell.ring();
  drop(Drop::kRingFull, frames.subspan(taken));
}

void Egress::drop(Drop reason, std::span<rte_mbuf*> frames) {
  drops_.count(reason, frames.size());
  rte_pktmbuf_free_bulk(frames.data(), frames.size());
}

}  // namespace hopstack
