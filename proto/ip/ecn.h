// Explicit congestion notification, as RFC 3168 has it in IP headers.
#pragma once

#include "proto/base/bytes.h"

namespace hopstack {

// For a packet whose header is whole.
inline bool is_ecn_capable(const uint8_t* packet) {
  return (packet[1] & (packet[0] >> 4 == 4 ? 0x03 : 0x30)) != 0;
}

// False if this is no IP packet, or its sender would not understand the mark.
[[nodiscard]] bool mark_congestion(ByteSpan packet);

}  // namespace hopstack
