// The errors with which the edge tells the host why a packet got no further.
#pragma once

#include "dataplane/edge/ip_packet.h"
#include "proto/drop.h"

namespace hopstack {

struct IcmpHeader {
  uint8_t type;
  uint8_t code;
  BigEndian<uint16_t> checksum;
  BigEndian<uint32_t> parameter;
};

inline bool is_icmp_error(bool ipv4, uint8_t type) {
  return ipv4 ? type == 3 || type == 4 || type == 5 || type == 11 || type == 12 : type < 128;
}

// Writes the error for `packet` into `out`, which has room for kIpv6MinMtu bytes. Returns its size,
// or zero for a packet that must not be answered. `mtu` is for one that was too big.
size_t write_icmp_error(Drop reason, size_t mtu, const IpAddress& from, const IpPacket& ip,
                        ByteView packet, uint8_t* out);

}  // namespace hopstack
