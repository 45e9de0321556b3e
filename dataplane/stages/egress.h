// The last stage: frames leave the lcore in a batch to a port or into its queues, or through a ring
// to another lcore, to Linux or to the control plane.
#pragma once

#include "dataplane/stages/context.h"

namespace hopstack {

// What the lcore that is handed an mbuf is to do with it.
enum class Handoff : uint8_t { kTransmit, kReceive, kEncrypt, kFromGuest, kToGuest };

class Egress final : public PacketSink {
 public:
  explicit Egress(LcoreContext& context) : context_(context) {}

  // These take the mbufs over. What is queued leaves once its batch is full, or with flush().
  void enqueue(PortId port, Mbufs frames);
  void enqueue(PortId port, rte_mbuf* frame) {
    Batch& batch = batches_[index_of(port)];
    if (batch.is_full()) transmit(port, batch.take());
    batch.add(frame);
    waiting_ports_ |= 1U << index_of(port);
  }
  // Sends what the datapath has left in the mbuf, if anything.
  void finish(rte_mbuf* mbuf, const Buffer& buffer, std::optional<PortId> port) {
    if (!port) return rte_pktmbuf_free(mbuf);
    set_extent(mbuf, buffer);
    enqueue(*port, mbuf);
  }
  // At once, and past the queues.
  void send(PortId id, Mbufs frames);
  // Each bears its origin.
  void enqueue_for_linux(Priority priority, Mbufs packets);

  // Hands each mbuf to the lcore that `lcore_of` names for it, and returns this lcore's own share.
  // All that go to one lcore go through one ring, and so stay in order.
  Mbufs deal_out(Mbufs mbufs, Handoff purpose, PortId port,
                 absl::FunctionRef<unsigned(const rte_mbuf*)> lcore_of);
  void hand_off(unsigned lcore, Handoff purpose, PortId port, Mbufs frames);
  // Whether each of the other lcores can be handed so many.
  bool has_room_to_deal(unsigned count) const;

  void flush();

  void to_port(PortId port, ByteView frame) override;
  void to_host(ByteView packet) override;
  bool to_control(Priority priority, const Report& report, ByteView bytes) override;

 private:
  void transmit(PortId id, Mbufs frames) {
    send(id, context_.tables().has_queues(id) ? pass_to_queues(id, frames) : frames);
  }
  // Returns those that need not wait.
  Mbufs pass_to_queues(PortId id, Mbufs frames);

  LcoreContext& context_;
  uint32_t waiting_ports_ = 0;  // a bit for each port whose batch may not be empty
  bool has_reported_ = false;
  std::array<Batch, kMaxPorts> batches_;
};

// These say what an mbuf has been handed over for.
inline Handoff purpose_of(const rte_mbuf* mbuf) { return static_cast<Handoff>(mbuf->vlan_tci); }
inline PortId port_of(const rte_mbuf* mbuf) { return static_cast<PortId>(mbuf->port); }

}  // namespace hopstack
