// Puts together the packets that had to be split because their senders cannot be told to send less.
// It sees only authentic fragments, and allocates nothing after it is made.
#pragma once

#include <memory>

#include "dataplane/edge/ip_packet.h"
#include "proto/drop.h"
#include "proto/frame.h"
#include "proto/session.h"

namespace hopstack {

// Opens a fragment's plaintext, where a whole packet has its IP version.
struct FragmentHeader {
  static constexpr uint8_t kMarker = 0x10;
  static constexpr uint8_t kMaxCount = 64;

  uint8_t marker;
  uint8_t index;  // fragments bear consecutive counters, so this also names the packet
  uint8_t count;
  BigEndian<uint16_t> offset;
};

class Reassembly {
 public:
  Reassembly(size_t slots, DropCounters& drops);

  // The packet, with headroom for an Ethernet header, if `fragment` completes it. Else empty.
  ByteSpan add(SessionId session, uint64_t counter, ByteView fragment);

 private:
  struct Slot {
    SessionId session = SessionId::kNone;
    uint64_t first_counter = 0;
    size_t fragments = 0;
    size_t size = 0;
    std::array<uint8_t, kEthernetHeaderSize + kMaxPacketSize> bytes{};
  };

  Slot& slot_for(SessionId session, uint64_t first_counter);

  std::vector<Slot> slots_;
  size_t next_victim_ = 0;
  DropCounters& drops_;
};

}  // namespace hopstack
