// What the stages of one lcore have in common. Only that lcore may use it, but for the counters.
#pragma once

#include <net/ethernet.h>

#include "dataplane/edge/edge.h"
#include "dataplane/ports/socket_buffers.h"
#include "dataplane/queues/queues.h"
#include "dataplane/stages/guest_meter.h"
#include "dataplane/sync/shared_state.h"

namespace hopstack {

struct LcoreContext {
  static constexpr size_t kQueuedFrames = 8192;

  LcoreContext(SharedState& state, unsigned index)
      : shared(state),
        rank{index, static_cast<unsigned>(state.mailboxes.size())},
        mailbox(*state.mailboxes[index]),
        io{state.pool, counters.drops, *socket_buffers} {
    counters.links.make_room_for(kMaxLinkLabel + 1);
    if (is_first()) queues.reserve();
  }

  bool is_first() const { return rank.index == 0; }
  const Tables& tables() const { return generation->tables; }
  const OpenPort& port(PortId id) const { return generation->ports[index_of(id)]; }

  void drop(Drop reason, Mbufs mbufs) { drop_mbufs(mbufs, reason, counters.drops); }

  // Gives a copy to the capture, if one runs on that port.
  void capture(PortId id, bool is_sent, Mbufs frames) {
    if ((shared.captured_ports.load(std::memory_order_relaxed) >> index_of(id) & 1) == 0) [[likely]]
      return;
    const CapturedFrame seen{std::chrono::steady_clock::now(), id, is_sent};
    for (const rte_mbuf* frame : frames) {
      if (!mailbox.captured.push(seen, bytes_in(frame))) mailbox.not_captured.add();
    }
  }

  SharedState& shared;
  const LcoreRank rank;
  Mailbox& mailbox;
  const Generation* generation = nullptr;

  Counters counters;
  std::array<Counter, kMaxPorts> received;
  std::array<Counter, kMaxPorts> sent;
  GuestMeter guest_meter;
  Queues queues{kQueuedFrames, counters};  // only the first lcore uses them

  const std::unique_ptr<SocketBuffers> socket_buffers =
      std::make_unique_for_overwrite<SocketBuffers>();
  PortContext io;  // which has the time too
};

// Where a packet has come from, as its mbuf carries that from stage to stage. A packet from a
// device still has its Ethernet header. One from this node is an ICMP error of the edge's.
inline Adjacency origin_of(const rte_mbuf* packet) { return load<Adjacency>(&packet->hash); }
inline GuestNumber guest_of(const rte_mbuf* packet) {
  return static_cast<GuestNumber>(packet->vlan_tci_outer);
}
inline void set_origin(rte_mbuf* packet, Adjacency from, GuestNumber guest = GuestNumber::kNone) {
  store(&packet->hash, from);
  packet->vlan_tci_outer = static_cast<uint16_t>(guest);
}

// The IP packet in a frame of a device's. Empty if it holds none.
inline ByteSpan ip_packet_in(ByteSpan frame) {
  if (frame.size() <= kEthernetHeaderSize) return {};
  const uint16_t type = load<BigEndian<uint16_t>>(&frame[offsetof(LinkHeader, ether_type)]).get();
  const uint8_t version = frame[kEthernetHeaderSize] >> 4;
  const bool is_ip =
      (type == ETHERTYPE_IP && version == 4) || (type == ETHERTYPE_IPV6 && version == 6);
  return is_ip ? frame.subspan(kEthernetHeaderSize) : ByteSpan();
}

}  // namespace hopstack
