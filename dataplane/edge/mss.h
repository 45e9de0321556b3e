// MSS clamping: the edge lowers the segment size that a TCP connection offers as it opens.
#pragma once

#include "proto/ip/packet.h"

namespace hopstack {

// If `packet` is a SYN, makes it ask for no packets above `most` bytes.
void clamp_mss(const IpPacket& ip, ByteSpan packet, size_t most);
bool is_syn(const IpPacket& ip, ByteSpan packet);

}  // namespace hopstack
