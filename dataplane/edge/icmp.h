// The errors with which the edge tells the host why a packet got no further.
#pragma once

#include "proto/ip/packet.h"
#include "proto/ip/transport.h"
#include "proto/planes/drop.h"

namespace hopstack {

// Writes the error for `packet` into `out`, which has room for kIpv6MinMtu bytes. Returns its size,
// or zero for a packet that must not be answered. `mtu` is for one that was too big.
size_t write_icmp_error(Drop reason, size_t mtu, const IpAddress& from, const IpPacket& ip,
                        ByteView packet, uint8_t* out);

}  // namespace hopstack
