// TCP's acknowledgements are cumulative, so a bare one is needless once a later segment is sent.
#pragma once

#include <netinet/in.h>

#include "proto/ip/ipv6.h"
#include "proto/ip/packet.h"
#include "proto/ip/transport.h"

namespace hopstack {

// For a packet whose IP header is whole. One with IP options or extension headers never is.
inline bool is_bare_acknowledgement(ByteSpan packet) {
  constexpr uint8_t kPlainIpv4 = 0x45;
  const bool is_ipv4 = packet[0] == kPlainIpv4;
  const size_t protocol =
      is_ipv4 ? offsetof(Ipv4Header, protocol) : offsetof(Ipv6Header, next_header);
  if (packet[protocol] != IPPROTO_TCP || (!is_ipv4 && packet[0] >> 4 != 6)) return false;
  const size_t offset = is_ipv4 ? sizeof(Ipv4Header) : sizeof(Ipv6Header);
  const TcpHeader* tcp = tcp_header_at(packet, offset);
  return tcp != nullptr && tcp->flags == TcpHeader::kAcknowledge &&
         offset + tcp->size() == packet.size();
}

}  // namespace hopstack
