#include "dataplane/edge/ipv6.h"

#include <netinet/in.h>

#include <algorithm>

namespace hopstack {
namespace {

struct IcmpHeader {
  uint8_t type;
  uint8_t code;
  BigEndian<uint16_t> checksum;
  BigEndian<uint32_t> parameter;
};

constexpr uint8_t kFirstInformationalType = 128;

// The addresses lie right in front of the message, so one sum covers them both.
uint16_t icmp_checksum(ByteView packet) {
  uint64_t sum = IPPROTO_ICMPV6 + packet.size() - sizeof(Ipv6Header);
  for (size_t i = offsetof(Ipv6Header, source); i < packet.size(); ++i) {
    sum += i % 2 == 0 ? packet[i] << 8 : packet[i];
  }
  while (sum > UINT16_MAX) sum = (sum & UINT16_MAX) + (sum >> 16);
  return static_cast<uint16_t>(~sum);
}

bool may_answer(const Ipv6Header& header, ByteView payload) {
  const bool is_error = header.next_header == IPPROTO_ICMPV6 &&
                        (payload.empty() || payload[0] < kFirstInformationalType);
  return !is_error && header.source != Ipv6Address{} && header.source[0] != 0xff;
}

}  // namespace

Ipv6Header make_ipv6_header(const Ipv6Address& source, const Ipv6Address& destination,
                            uint8_t next_header, size_t payload_size) {
  return {.version_class_label = uint32_t{6} << 28,
          .payload_size = static_cast<uint16_t>(payload_size),
          .next_header = next_header,
          .hop_limit = 64,
          .source = source,
          .destination = destination};
}

const Ipv6Header* ipv6_header_of(ByteView packet) {
  if (packet.size() < sizeof(Ipv6Header) || packet[0] >> 4 != 6) return nullptr;
  const auto* header = reinterpret_cast<const Ipv6Header*>(packet.data());
  return sizeof *header + header->payload_size.get() <= packet.size() ? header : nullptr;
}

uint16_t flow_hash_of(ByteView packet, uint64_t seed) {
  const auto& header = *reinterpret_cast<const Ipv6Header*>(packet.data());
  const bool has_ports = (header.next_header == IPPROTO_TCP || header.next_header == IPPROTO_UDP) &&
                         packet.size() >= sizeof header + sizeof(uint32_t);
  uint64_t hash = seed;
  // The session stands for the upper halves of the addresses.
  for (const uint64_t word :
       {load<uint64_t>(&header.source[8]), load<uint64_t>(&header.destination[8]),
        uint64_t{has_ports ? load<uint32_t>(&packet[sizeof header]) : 0}}) {
    hash = (hash ^ word) * 0x9e3779b97f4a7c15;
    hash ^= hash >> 32;
  }
  return static_cast<uint16_t>(hash);
}

size_t write_icmp_error(IcmpError error, const Ipv6Address& from, ByteView packet, uint8_t* out) {
  const Ipv6Header* original = ipv6_header_of(packet);
  if (original == nullptr || !may_answer(*original, packet.subspan(sizeof *original))) return 0;

  constexpr size_t kHeaders = sizeof(Ipv6Header) + sizeof(IcmpHeader);
  const size_t quoted = std::min(packet.size(), kIpv6MinMtu - kHeaders);
  *reinterpret_cast<Ipv6Header*>(out) =
      make_ipv6_header(from, original->source, IPPROTO_ICMPV6, sizeof(IcmpHeader) + quoted);
  auto& icmp = *reinterpret_cast<IcmpHeader*>(out + sizeof(Ipv6Header));
  icmp = {error.type, error.code, 0, error.parameter};
  std::ranges::copy(packet.first(quoted), out + kHeaders);
  icmp.checksum = icmp_checksum({out, kHeaders + quoted});
  return kHeaders + quoted;
}

}  // namespace hopstack
