// The IPv6 header, and the packets in which two control planes talk through their session.
#pragma once

#include "proto/base/bytes.h"
#include "proto/wire/address.h"

namespace hopstack {

// Every IPv6 link must carry a packet of this size.
inline constexpr size_t kIpv6MinMtu = 1280;
// The most that the host's interface to the mesh can be set to carry.
inline constexpr size_t kMaxPacketSize = 1800;

struct Ipv6Header {
  BigEndian<uint32_t> version_class_label;
  BigEndian<uint16_t> payload_size;
  uint8_t next_header;
  uint8_t hop_limit;
  Ipv6Address source;
  Ipv6Address destination;
};

inline Ipv6Header make_ipv6_header(const Ipv6Address& source, const Ipv6Address& destination,
                                   uint8_t next_header, size_t payload_size) {
  return {.version_class_label = uint32_t{6} << 28,
          .payload_size = static_cast<uint16_t>(payload_size),
          .next_header = next_header,
          .hop_limit = 64,
          .source = source,
          .destination = destination};
}

// The header of `packet`, or null if that is not a whole IPv6 packet.
inline const Ipv6Header* ipv6_header_of(ByteView packet) {
  if (packet.size() < sizeof(Ipv6Header) || packet[0] >> 4 != 6) return nullptr;
  const auto* header = reinterpret_cast<const Ipv6Header*>(packet.data());
  return sizeof *header + header->payload_size.get() <= packet.size() ? header : nullptr;
}

// A session message is a packet of this protocol. It is for the peer's control plane and not for
// its host.
inline constexpr uint8_t kSessionMessageProtocol = 253;

// Session messages go between the first addresses of the two nodes' prefixes, which no host may
// have.
inline Ipv6Address session_message_address(Address node) {
  Ipv6Address address = node.host();
  address.back() = 0;
  return address;
}

inline bool is_session_message(const Ipv6Header& header) {
  return header.next_header == kSessionMessageProtocol && load<uint64_t>(&header.source[8]) == 0;
}

}  // namespace hopstack
