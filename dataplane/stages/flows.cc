#include "dataplane/stages/flows.h"

#include <netinet/icmp6.h>

#include "proto/base/tuned.h"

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

// ARP and neighbour discovery, without which running flows would lose their next hops.
bool is_arp_or_ndp(const rte_mbuf* mbuf) {
  if (!origin_of(mbuf).is_device()) return false;
  const ByteView packet = ip_packet_in(bytes_in(mbuf));
  const Ipv6Header* ip = ipv6_header_of(packet);
  if (ip == nullptr) return header_in(mbuf).link.ether_type.get() == ETHERTYPE_ARP;
  return ip->next_header == IPPROTO_ICMPV6 && packet.size() > sizeof *ip &&
         packet[sizeof *ip] >= ND_ROUTER_SOLICIT && packet[sizeof *ip] <= ND_NEIGHBOR_ADVERT;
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

  Batch urgent;
  Batch rest;
  uint64_t have_been_running = 0;  // a bit for each of the rest
  unsigned forwarded = 0;
  for (size_t i = 0, next_key = 0; i < packets.size(); ++i) {
    const auto [role, size] = classified.packets[i];
    if (i + kPrefetchAhead < packets.size()) {
      rte_prefetch0(packets[i + kPrefetchAhead]);
      rte_prefetch0(classified.ip_headers[i + kPrefetchAhead]);
    }
    if (role == kNone) [[unlikely]] {
      (is_arp_or_ndp(packets[i]) ? urgent : rest).add(packets[i]);
      continue;
    }
    const FlowKey& key = classified.keys[next_key];
    FlowEntry* flow = flows[next_key++];
    const uint64_t epoch = flow != nullptr ? flow->epoch() : FlowEntry::kUnused;
    if (epoch == FlowEntry::kUnused) [[unlikely]] {
      rest.add(packets[i]);
      continue;
    }
    // One that has been revoked since may have packets among the held ones too.
    if (epoch > open_epoch_ && open_epoch_ != held_epoch_ && held_count_ < kMaxHeld) [[unlikely]] {
      held_[held_count_++] = packets[i];
      continue;
    }
    if (epoch <= held_epoch_) [[likely]] {
      if (role == kData && forward(packets[i], {classified.ip_headers[i], size}, *flow))
          [[likely]] {
        ++forwarded;
        continue;
      }
      role == kControl ? end_connection(key, *flow) : flow->set_epoch(FlowEntry::kRevoked);
    }
    have_been_running |= uint64_t{1} << rest.size();
    rest.add(packets[i]);
  }
  context_.counters.offloaded.add(forwarded);
  encrypt_.flush();
  egress_.enqueue_for_linux(Priority::kUrgent, urgent.take());
  if (!rest.is_empty()) enqueue_for_linux(rest.take(), have_been_running);
}

// A flood of new flows must leave room for those that are only being checked again.
[[gnu::noinline]] void FlowStage::enqueue_for_linux(Mbufs packets, uint64_t may_use_reserve) {
  unsigned room = context_.mailbox.exceptions[index_of(Priority::kBulk)].ring.room();
  Batch admitted;
  Batch refused;
  for (size_t i = 0; i < packets.size(); ++i) {
    const bool fits = room > ((may_use_reserve >> i & 1) != 0 ? 0 : ExceptionQueue::kReserved);
    (fits ? admitted : refused).add(packets[i]);
    room -= fits ? 1 : 0;
  }
  context_.drop(Drop::kExceptionFull, refused.take());
  egress_.enqueue_for_linux(Priority::kBulk, admitted.take());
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
