// Puts together the packets that had to be split because their senders cannot be told to send less.
// It sees only authentic fragments.
#pragma once

#include "dataplane/forward/buffer.h"
#include "dataplane/forward/counters.h"
#include "proto/ip/packet.h"
#include "proto/planes/session.h"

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
  // Given slots, it never allocates again. Given none, it takes two when the first fragment comes.
  Reassembly(size_t slots, Counters& counters) : slots_(slots), counters_(counters) {}

  // True if `fragment` completes a packet, which then takes its place in the buffer.
  bool add(SessionId session, uint64_t counter, Buffer& fragment);

 private:
  struct Slot {
    SessionId session = SessionId::kNone;
    uint64_t first_counter = 0;
    size_t fragments = 0;
    size_t size = 0;
    std::array<uint8_t, kMaxPacketSize> bytes{};
  };

  Slot& slot_for(SessionId session, uint64_t first_counter);

  std::vector<Slot> slots_;
  size_t next_victim_ = 0;
  Counters& counters_;
};

}  // namespace hopstack
