#include "proto/ip/packet.h"

#include <netinet/in.h>

#include "proto/ip/transport.h"
#include "proto/wire/flow_buckets.h"

namespace hopstack {
namespace {

// Returns what has to be added to any sum that covers the addresses.
Checksum renumber_header(Ipv4Header& header, const Renumbering& pairs) {
  Checksum change;
  for (BigEndian<uint32_t>* address : {&header.source, &header.destination}) {
    const auto pair = std::ranges::find(pairs, address->get(), &Renumbering::value_type::first);
    if (pair == pairs.end()) continue;
    *address = pair->second;
    change.add(bytes_of(BigEndian<uint32_t>(~pair->first))).add(bytes_of(*address));
  }
  header.checksum = Checksum(change).add(static_cast<uint16_t>(~header.checksum.get())).value();
  return change;
}

}  // namespace

std::optional<IpPacket> IpPacket::of(ByteView bytes) {
  if (const Ipv6Header* header = ipv6_header_of(bytes)) {
    // Such addresses never appear in packets, and here they would pass for IPv4.
    if (hopstack::is_ipv4(header->source) || hopstack::is_ipv4(header->destination))
      return std::nullopt;
    return IpPacket{.may_split = bytes.size() <= kIpv6MinMtu,
                    .protocol = header->next_header,
                    .header_size = sizeof *header,
                    .size = sizeof *header + header->payload_size.get(),
                    .source = header->source,
                    .destination = header->destination};
  }
  if (bytes.size() < sizeof(Ipv4Header) || bytes[0] >> 4 != 4) return std::nullopt;
  const auto& header = *reinterpret_cast<const Ipv4Header*>(bytes.data());
  const size_t size = header.total_size.get();
  if (header.size() < sizeof header || header.size() > size || size > bytes.size())
    return std::nullopt;
  return IpPacket{.is_ipv4 = true,
                  .is_fragment = header.is_fragment(),
                  .may_split = bytes.size() <= kIpv6MinMtu ||
                               (header.fragment.get() & Ipv4Header::kDontFragment) == 0,
                  .protocol = header.protocol,
                  .header_size = header.size(),
                  .size = size,
                  .source = mapped(header.source.get()),
                  .destination = mapped(header.destination.get())};
}

uint16_t flow_hash_of(const IpPacket& ip, ByteView packet, uint64_t seed) {
  const bool has_ports = (ip.protocol == IPPROTO_TCP || ip.protocol == IPPROTO_UDP) &&
                         !ip.is_fragment && ip.size >= ip.header_size + sizeof(uint32_t);
  const uint16_t hash = flow_hash_of(ip.source, ip.destination,
                                     has_ports ? load<uint32_t>(&packet[ip.header_size]) : 0, seed);
  return ip.protocol == IPPROTO_ICMP || ip.protocol == IPPROTO_ICMPV6 ? hash & kHashForBestWay
                                                                      : hash;
}

uint16_t flow_hash_of(const IpAddress& source, const IpAddress& destination, uint32_t ports,
                      uint64_t seed) {
  const auto mix = [](uint64_t hash, uint64_t word) {
    hash = (hash ^ word) * 0x9e3779b97f4a7c15;
    return hash ^ hash >> 32;
  };
  // The session stands for the upper halves of the addresses. The last byte is added as it is, so
  // that neighbours on a LAN differ for certain.
  const auto from = load<uint64_t>(&source[8]);
  const uint64_t device = mix(mix(seed, from << 8), 0) +
                          (uint64_t{source.back()} << std::countr_zero(kDeviceBitsOfHash));
  const uint64_t flow = mix(mix(mix(seed, from), load<uint64_t>(&destination[8])), ports);
  return static_cast<uint16_t>((device & kDeviceBitsOfHash) | (flow & ~kDeviceBitsOfHash));
}

Checksum pseudo_header_sum(const IpPacket& ip) {
  // The ffff in front of a mapped address is a zero in this arithmetic.
  return Checksum()
      .add(ip.source)
      .add(ip.destination)
      .add(ip.protocol)
      .add(static_cast<uint16_t>(ip.size - ip.header_size));
}

void set_checksum(Ipv4Header& header) {
  header.checksum = 0;
  header.checksum = Checksum().add({bytes_of(header).data(), header.size()}).value();
}

void renumber(ByteSpan packet, const Renumbering& pairs) {
  auto& header = *reinterpret_cast<Ipv4Header*>(packet.data());
  Checksum change = renumber_header(header, pairs);
  const ByteSpan payload = packet.first(header.total_size.get()).subspan(header.size());
  if (header.is_later_fragment()) return;

  if (header.protocol == IPPROTO_ICMP) {
    // The quoted header's own checksum makes up for the change, so the error's stays right.
    if (payload.size() >= sizeof(IcmpHeader) + sizeof header && is_icmp_error(true, payload[0])) {
      renumber_header(*reinterpret_cast<Ipv4Header*>(&payload[sizeof(IcmpHeader)]), pairs);
    }
    return;
  }
  const size_t offset = header.protocol == IPPROTO_TCP ? 16 : 6;
  if ((header.protocol != IPPROTO_TCP && header.protocol != IPPROTO_UDP) ||
      payload.size() < offset + 2)
    return;
  auto& checksum = *reinterpret_cast<BigEndian<uint16_t>*>(&payload[offset]);
  if (header.protocol == IPPROTO_UDP && checksum.get() == 0) return;  // the sender has made none
  const uint16_t value = change.add(static_cast<uint16_t>(~checksum.get())).value();
  checksum = value == 0 && header.protocol == IPPROTO_UDP ? UINT16_MAX : value;
}

}  // namespace hopstack
