#include "dataplane/edge/flow_learner.h"

namespace hopstack {
namespace {

// A flow that cannot be installed is tried no more often than this.
constexpr Duration kResampleAfter = 50ms;
// Every route takes a packet of this size.
constexpr uint16_t kLeastIpv4Mtu = 552;

}  // namespace

// Of what plain forwarding and NAT leave alone, and the TTL. So a packet that Linux changes in any
// other way, by its DSCP say, is not recognised, and its flow stays with Linux.
uint64_t FlowLearner::fingerprint_of(ByteView packet, int hops_to_go) const {
  std::array<uint8_t, 80> kept{};
  const bool is_ipv4 = packet[0] == 0x45;
  const size_t protocol =
      is_ipv4 ? offsetof(Ipv4Header, protocol) : offsetof(Ipv6Header, next_header);
  copy_bytes(packet.first(is_ipv4 ? offsetof(Ipv4Header, checksum) : offsetof(Ipv6Header, source)),
             kept.data());
  kept[is_ipv4 ? offsetof(Ipv4Header, time_to_live) : offsetof(Ipv6Header, hop_limit)] -=
      hops_to_go;

  constexpr size_t kTransport = 16;
  const ByteView transport = packet.subspan(is_ipv4 ? sizeof(Ipv4Header) : sizeof(Ipv6Header));
  copy_bytes(transport.first(std::min(transport.size(), kept.size() - kTransport)),
             &kept[kTransport]);
  const size_t checksum = packet[protocol] == IPPROTO_UDP ? offsetof(UdpHeader, checksum)
                                                          : offsetof(TcpHeader, checksum);
  store(&kept[kTransport], uint32_t{0});
  store(&kept[kTransport + checksum], uint16_t{0});
  return seeded_hash<sizeof kept>(&kept, seed_) | 1;
}

void FlowLearner::note_entering(Time now, const FlowKey& key, ByteView packet) {
  FiveTuple tuple;
  const FlowPacket read = read_flow(packet, tuple);
  if (read.role != FlowPacket::Role::kData) return;
  const size_t place = count_++ % kWindow;
  fingerprints_[place] = fingerprint_of(packet.first(read.size), 1);
  entered_[place] = {key, tuple, now};
}

std::optional<FlowSample> FlowLearner::note_leaving(Time now, ByteView packet) {
  if (count_ == 0) return std::nullopt;
  FiveTuple left;
  const FlowPacket read = read_flow(packet, left);
  if (read.role != FlowPacket::Role::kData) return std::nullopt;
  const Entered* entered = take_match(fingerprint_of(packet.first(read.size), 0), left);
  if (entered == nullptr) return std::nullopt;

  const uint16_t size = std::max<uint16_t>(read.size, left.is_ipv4() ? kLeastIpv4Mtu : kIpv6MinMtu);
  const uint64_t hash = seeded_hash<sizeof(FlowKey)>(&entered->key, seed_);
  const auto tag = static_cast<uint32_t>(hash >> 32);
  Sampled& last = sampled_[hash % sampled_.size()];
  const bool is_known = last.tag == tag && size <= last.size && now - last.time < kResampleAfter;
  if (is_known || is_contested(*entered) || !samples_.take(now)) return std::nullopt;
  last = {tag, size, now};
  return FlowSample{entered->key, entered->tuple, left, {.max_size = size}, entered->time};
}

// Packets of several flows can be alike. NAT mostly leaves one end of a flow as it is, and the
// order decides between equals.
const FlowLearner::Entered* FlowLearner::take_match(uint64_t fingerprint, const FiveTuple& left) {
  size_t best = 0;
  int best_likeness = -1;
  for (size_t place = 0; place < std::min(count_, kWindow); ++place) {
    if (fingerprints_[place] != fingerprint) continue;
    const FiveTuple& tuple = entered_[place].tuple;
    const int likeness = int{tuple.source == left.source} +
                         int{tuple.destination == left.destination} +
                         int{tuple.ports.source == left.ports.source} +
                         int{tuple.ports.destination == left.ports.destination};
    if (likeness > best_likeness) std::tie(best, best_likeness) = std::pair(place, likeness);
  }
  if (best_likeness < 0) return nullptr;
  fingerprints_[best] = 0;
  return &entered_[best];
}

// If the same flow has come from two places, there is no telling which of them Linux has let pass.
bool FlowLearner::is_contested(const Entered& entered) const {
  return std::ranges::any_of(
      std::span(entered_).first(std::min(count_, kWindow)), [&](const Entered& other) {
        return other.key.from != entered.key.from && other.tuple == entered.tuple;
      });
}

}  // namespace hopstack
