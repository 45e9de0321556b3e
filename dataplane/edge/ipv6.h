// The little of IPv6 that the edge needs: the header, a flow hash, and ICMP errors.
#pragma once

#include "proto/address.h"
#include "proto/bytes.h"

namespace hopstack {

// Every IPv6 link must carry a packet of this size.
inline constexpr size_t kIpv6MinMtu = 1280;

struct Ipv6Header {
  BigEndian<uint32_t> version_class_label;
  BigEndian<uint16_t> payload_size;
  uint8_t next_header;
  uint8_t hop_limit;
  Ipv6Address source;
  Ipv6Address destination;
};

Ipv6Header make_ipv6_header(const Ipv6Address& source, const Ipv6Address& destination,
                            uint8_t next_header, size_t payload_size);

// The header of `packet`, or null if that is not a whole IPv6 packet.
const Ipv6Header* ipv6_header_of(ByteView packet);

// The same for all packets of a TCP connection or a UDP flow.
uint16_t flow_hash_of(ByteView packet, uint64_t seed);

struct IcmpError {
  uint8_t type;
  uint8_t code;
  uint32_t parameter = 0;

  static IcmpError prohibited() { return {1, 1}; }
  static IcmpError address_unreachable() { return {1, 3}; }
  static IcmpError bad_source() { return {1, 5}; }
  static IcmpError too_big(size_t mtu) { return {2, 0, static_cast<uint32_t>(mtu)}; }
  static IcmpError too_far() { return {3, 0}; }
};

// Writes the error for `packet` into `out`, which has room for kIpv6MinMtu bytes. Returns its
// size, or zero for a packet that must not be answered.
size_t write_icmp_error(IcmpError error, const Ipv6Address& from, ByteView packet, uint8_t* out);

}  // namespace hopstack
