#include "dataplane/lcore/stages/flows.h"

#include "dataplane/forward/tuned.h"

namespace hopstack {
namespace {

// While the host sends without a pause, its TAP is never seen empty.
constexpr Duration kLongestHold = 20ms;

// The lookups have pushed the burst out of the first cache.
constexpr size_t kPrefetchAhead = 4;

using enum FlowPacket::Role;

bool has_bad_checksum(const rte_mbuf* mbuf) {
  return (mbuf->ol_flags & RTE_MBUF_F_RX_L4_CKSUM_MASK) == RTE_MBUF_F_RX_L4_CKSUM_BAD;
}

bool has_good_ip_checksum(const rte_mbuf* mbuf) {
  return (mbuf->ol_flags & RTE_MBUF_F_RX_IP_CKSUM_MASK) == RTE_MBUF_F_RX_IP_CKSUM_GOOD;
}

}  // namespace

void FlowStage::follow_epoch() {
  auto& queues = context_.mailbox.exceptions;
  if (held_epoch_ == open_epoch_) {
    held_epoch_ = context_.shared.flows.epoch();
    awaited_ = {queues[0].added, queues[1].added};
    gives_up_ = context_.io.now + kLongestHold;
  }
  if ((queues[0].done >= awaited_[0] && queues[1].done >= awaited_[1]) ||
      context_.io.now >= gives_up_ || held_count_ + 2 * kBurst > kMaxHeld) {
    release_held();
  }
}

void FlowStage::release_held() {
  open_epoch_ = held_epoch_;
  for (Mbufs left(held_.data(), std::exchange(held_count_, 0)); !left.empty();) {
    const size_t count = std::min<size_t>(left.size(), kBurst);
    process(left.first(count));
    left = left.subspan(count);
  }
}

void FlowStage::classify(Mbufs packets, Classified& classified) const {
  const auto& ports = context_.generation->ports;
  FlowKey* key = classified.keys.data();
  for (size_t i = 0; i < packets.size(); ++i) {
    const rte_mbuf* mbuf = packets[i];
    const Adjacency from = key->from = origin_of(mbuf);
    ByteSpan packet = bytes_in(mbuf);
    bool is_verified = false;
    if (from.is_device()) {
      const bool is_fit =
          is_for(header_in(mbuf).link, ports[index_of(from.port())].mac) && !has_bad_checksum(mbuf);
      packet = is_fit ? ip_packet_in(packet) : ByteSpan();
      is_verified = has_good_ip_checksum(mbuf);
    }
    const FlowPacket read = read_flow(packet, key->tuple, is_verified);
    classified.packets[i] = read;
    classified.ip_headers[i] = packet.data();
    key += read.role != kNone ? 1 : 0;
  }
  classified.key_count = key - classified.keys.data();
}

HOPSTACK_TUNED void FlowStage::process(Mbufs packets) {
  const FlowTable& table = context_.shared.flows;
  if (!table.is_on()) return egress_.enqueue_for_linux(Priority::kBulk, packets);
  Classified classified;
  classify(packets, classified);
  std::array<FlowEntry*, kBurst> flows;
  table.look_up(std::span(classified.keys).first(classified.key_count), flows.data());

  // New flows are the bulk. So a flood of them stops neither ARP nor flows that have been running.
  Batch urgent;
  Batch bulk;
  unsigned forwarded = 0;
  for (size_t i = 0, next_key = 0; i < packets.size(); ++i) {
    const auto [role, size] = classified.packets[i];
    if (i + kPrefetchAhead < packets.size()) {
      rte_prefetch0(packets[i + kPrefetchAhead]);
      rte_prefetch0(classified.ip_headers[i + kPrefetchAhead]);
    }
    if (role == kNone) {
      urgent.add(packets[i]);
      continue;
    }
    const FlowKey& key = classified.keys[next_key];
    FlowEntry* flow = flows[next_key++];
    const uint64_t epoch = flow != nullptr ? flow->epoch() : FlowEntry::kUnused;
    if (epoch == FlowEntry::kUnused || epoch > held_epoch_) [[unlikely]] {
      (epoch == FlowEntry::kRevoked ? urgent : bulk).add(packets[i]);
    } else if (epoch > open_epoch_ && held_count_ < kMaxHeld) [[unlikely]] {
      held_[held_count_++] = packets[i];
    } else if (role == kData && forward(packets[i], {classified.ip_headers[i], size}, *flow))
        [[likely]] {
      ++forwarded;
    } else {
      role == kControl ? end_connection(key, *flow) : flow->set_epoch(FlowEntry::kRevoked);
      urgent.add(packets[i]);
    }
  }
  context_.counters.offloaded.add(forwarded);
  encrypt_.flush();
  egress_.enqueue_for_linux(Priority::kUrgent, urgent.take());
  egress_.enqueue_for_linux(Priority::kBulk, bulk.take());
}

// False, with the packet as it was, if Linux has to see to it.
bool FlowStage::forward(rte_mbuf* mbuf, ByteSpan packet, FlowEntry& flow) {
  const FlowAction& action = flow.action;
  const Adjacency to = action.to;
  if (packet.size() > action.max_size) return false;
  const std::optional<Outbound> outbound =
      to.is_peer() ? Outbound::to(to.peer(), context_.tables()) : std::nullopt;
  if (to.is_peer() && (!outbound || packet.size() > outbound->room)) return false;

  const uint16_t type = packet[0] >> 4 == 4 ? ETHERTYPE_IP : ETHERTYPE_IPV6;
  action.rewrite.apply(packet.data());
  flow.packets.add();
  flow.bytes.add(packet.size());
  Buffer buffer = buffer_of(mbuf);
  if (to.is_peer()) {
    buffer.data = packet.data();
    buffer.size = packet.size();
    encrypt_.add(mbuf, buffer, {*outbound, action.flow_hash});
    return true;
  }
  buffer.data = packet.data() - kEthernetHeaderSize;
  buffer.size = packet.size() + kEthernetHeaderSize;
  LinkHeader& link = buffer.header().link;
  link.destination = action.to.mac();
  link.source = action.source_mac;
  link.ether_type = type;
  fit(mbuf, buffer);
  egress_.enqueue(to.port(), mbuf);
  return true;
}

// Conntrack has to see all of a connection's end, in both directions.
[[gnu::noinline]] void FlowStage::end_connection(const FlowKey& key, FlowEntry& flow) const {
  const FlowKey reply{flow.action.rewrite.after(key.tuple).reversed(), flow.action.to};
  FlowEntry* other = nullptr;
  context_.shared.flows.look_up({&reply, 1}, &other);
  flow.set_epoch(FlowEntry::kRevoked);
  if (other != nullptr) other->set_epoch(FlowEntry::kRevoked);
}

}  // namespace hopstack
