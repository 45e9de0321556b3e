#include "dataplane/stages/flows.h"

#include <netinet/icmp6.h>

#include "proto/base/tuned.h"

namespace hopstack {
namespace {

// While the host sends without a pause, its TAP is never seen empty.
constexpr Duration kLongestHold = 20ms;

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

void rewrite_and_count(ByteSpan packet, FlowEntry& flow) {
  flow.packets.add();
  flow.bytes.add(packet.size());
  flow.action.rewrite.apply(packet.data());
}

// The Ethernet header is written as two words that overlap.
void forward_to_device(rte_mbuf* mbuf, ByteSpan packet, FlowEntry& flow) {
  const uint64_t type = htons(packet[0] >> 4 == 4 ? ETHERTYPE_IP : ETHERTYPE_IPV6);
  const uint64_t source = load<uint64_t>(flow.action.source_mac.data()) << 16 >> 16;
  uint8_t* frame = packet.data() - kEthernetHeaderSize;
  store(frame, flow.action.to);
  store(frame + sizeof(MacAddress), source | type << 48);
  rewrite_and_count(packet, flow);
  mbuf->data_off = frame - static_cast<uint8_t*>(mbuf->buf_addr);
  mbuf->pkt_len = mbuf->data_len = packet.size() + kEthernetHeaderSize;
}

}  // namespace

void FlowStage::follow_epoch() {
  auto& queues = context_.mailbox.exceptions;
  if (held_epoch_ == open_epoch_) {
    held_epoch_ = context_.shared.flows.epoch();
    awaited_ = {queues[0].added, queues[1].added};
    gives_up_ = context_.io.now + kLongestHold;
  }
  // The time that packets wait in the queue does not count, or a busy machine would reorder them.
  if (queues[1].added - queues[1].ring.count() < awaited_[1])
    gives_up_ = context_.io.now + kLongestHold;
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

// A packet of no flow leaves a stale key behind, and what that finds is ignored.
[[gnu::noinline]] HOPSTACK_TUNED void FlowStage::classify(Mbufs packets) {
  const auto& ports = context_.generation->ports;
  const uint64_t seed = context_.shared.flows.seed();
  for (size_t i = 0; i < packets.size(); ++i) {
    const rte_mbuf* mbuf = packets[i];
    FlowKey& key = lookups_[i].key;
    const Adjacency from = key.from = origin_of(mbuf);
    ByteSpan packet = bytes_in(mbuf);
    bool is_verified = false;
    if (from.is_device()) {
      const bool is_fit =
          is_for(header_in(mbuf).link, ports[index_of(from.port())].mac) && !has_bad_checksum(mbuf);
      packet = is_fit ? ip_packet_in(packet) : ByteSpan();
      is_verified = has_good_ip_checksum(mbuf);
    }
    classified_[i] = {packet.data(), read_flow(packet, key.tuple, is_verified)};
    lookups_[i].hash = FlowTable::hash_of(key, seed);
  }
}

void FlowStage::process(Mbufs packets) {
  const FlowTable& table = context_.shared.flows;
  if (!table.is_on()) return egress_.enqueue_for_linux(Priority::kBulk, packets);
  classify(packets);
  table.look_up(std::span(lookups_).first(packets.size()));
  const size_t stopped = forward_run(packets, 0);
  if (stopped < packets.size()) [[unlikely]]
    process_rest(packets, stopped);
  encrypt_.flush();
}

// Frames for one port tend to come together, and such a run is queued together.
[[gnu::noinline]] HOPSTACK_TUNED size_t FlowStage::forward_run(Mbufs packets, size_t first) {
  const uint64_t open_epoch = open_epoch_;
  PortId port{};
  size_t run = first;
  size_t i = first;
  for (; i < packets.size(); ++i) {
    const auto [ip_header, read] = classified_[i];
    FlowEntry* flow = lookups_[i].flow;
    // An unused entry's epoch wraps round.
    if (read.role != kData || flow == nullptr || flow->epoch() - 1 >= open_epoch ||
        read.size > flow->action.max_size) [[unlikely]] {
      break;
    }
    const Adjacency to = flow->action.to;
    if (to.is_peer()) {
      if (!forward_to_peer(packets[i], {ip_header, read.size}, *flow)) break;
      if (run < i) egress_.enqueue(port, packets.subspan(run, i - run));
      run = i + 1;
      continue;
    }
    if (to.port() != port) [[unlikely]] {
      egress_.enqueue(port, packets.subspan(run, i - run));
      port = to.port();
      run = i;
    }
    forward_to_device(packets[i], {ip_header, read.size}, *flow);
  }
  egress_.enqueue(port, packets.subspan(run, i - run));
  context_.counters.offloaded.add(i - first);
  return i;
}

void FlowStage::process_rest(Mbufs packets, size_t first) {
  Batch urgent;
  Batch rest;
  uint64_t have_been_running = 0;  // a bit for each of the rest
  for (size_t i = first; i < packets.size(); i = forward_run(packets, i + 1)) {
    const FlowPacket::Role role = classified_[i].packet.role;
    if (role == kNone) {
      (is_arp_or_ndp(packets[i]) ? urgent : rest).add(packets[i]);
      continue;
    }
    FlowEntry* flow = lookups_[i].flow;
    const uint64_t epoch = flow != nullptr ? flow->epoch() : FlowEntry::kUnused;
    // One that has been revoked since may have packets among the held ones too.
    if (epoch > open_epoch_ && open_epoch_ != held_epoch_ && held_count_ < kMaxHeld) {
      held_[held_count_++] = packets[i];
      continue;
    }
    if (epoch != FlowEntry::kUnused) {
      if (epoch <= held_epoch_)
        role == kControl ? end_connection(*flow) : flow->set_epoch(FlowEntry::kRevoked);
      have_been_running |= uint64_t{1} << rest.size();
    }
    rest.add(packets[i]);
  }
  egress_.enqueue_for_linux(Priority::kUrgent, urgent.take());
  if (!rest.is_empty()) enqueue_for_linux(rest.take(), have_been_running);
}

// A flood of new flows must leave room for those that are only being checked again, and for the
// new ones of other homes.
void FlowStage::enqueue_for_linux(Mbufs packets, uint64_t may_use_reserve) {
  constexpr unsigned kForNewFlowsOfMesh = 256;
  unsigned room = context_.mailbox.exceptions[index_of(Priority::kBulk)].ring.room();
  Batch admitted;
  Batch refused;
  for (size_t i = 0; i < packets.size(); ++i) {
    const unsigned reserved =
        ExceptionQueue::kReserved - (origin_of(packets[i]).is_peer() ? kForNewFlowsOfMesh : 0);
    const bool fits = room > ((may_use_reserve >> i & 1) != 0 ? 0 : reserved);
    (fits ? admitted : refused).add(packets[i]);
    room -= fits ? 1 : 0;
  }
  context_.drop(Drop::kExceptionFull, refused.take());
  egress_.enqueue_for_linux(Priority::kBulk, admitted.take());
}

// False, with the packet as it was, if Linux has to see to it.
bool FlowStage::forward_to_peer(rte_mbuf* mbuf, ByteSpan packet, FlowEntry& flow) {
  const std::optional<Outbound> outbound = Outbound::to(flow.action.to.peer(), context_.tables());
  if (!outbound || packet.size() > outbound->room) return false;
  rewrite_and_count(packet, flow);
  Buffer buffer = buffer_of(mbuf);
  buffer.data = packet.data();
  buffer.size = packet.size();
  encrypt_.add(mbuf, buffer, {*outbound, flow.action.flow_hash});
  return true;
}

// Conntrack has to see all of a connection's end, in both directions.
void FlowStage::end_connection(FlowEntry& flow) const {
  const FlowKey reply{flow.action.rewrite.after(flow.key.tuple).reversed(), flow.action.to};
  FlowLookup other{reply, FlowTable::hash_of(reply, context_.shared.flows.seed())};
  context_.shared.flows.look_up({&other, 1});
  flow.set_epoch(FlowEntry::kRevoked);
  if (other.flow != nullptr) other.flow->set_epoch(FlowEntry::kRevoked);
}

}  // namespace hopstack
