#include "dataplane/edge/reassembly.h"

#include <algorithm>

namespace hopstack {

Reassembly::Reassembly(size_t slots, DropCounters& drops) : slots_(slots), drops_(drops) {}

ByteSpan Reassembly::add(SessionId session, uint64_t counter, ByteView fragment) {
  if (fragment.size() <= sizeof(FragmentHeader)) {
    drops_.count(Drop::kMalformed);
    return {};
  }
  const auto header = load<FragmentHeader>(fragment.data());
  const ByteView part = fragment.subspan(sizeof header);
  const size_t end = header.offset.get() + part.size();
  if (header.index >= header.count || header.count > FragmentHeader::kMaxCount ||
      end > kMaxPacketSize) {
    drops_.count(Drop::kMalformed);
    return {};
  }

  // The replay window has let each counter through once, so counting is enough.
  Slot& slot = slot_for(session, counter - header.index);
  uint8_t* packet = &slot.bytes[kEthernetHeaderSize];
  copy_bytes(part, packet + header.offset.get());
  slot.size = std::max(slot.size, end);
  if (++slot.fragments < header.count) return {};
  slot.session = SessionId::kNone;
  return {packet, slot.size};
}

Reassembly::Slot& Reassembly::slot_for(SessionId session, uint64_t first_counter) {
  Slot* chosen = nullptr;
  for (Slot& slot : slots_) {
    if (slot.session == session && slot.first_counter == first_counter) return slot;
    if (slot.session == SessionId::kNone) chosen = &slot;
  }
  if (chosen == nullptr) {
    drops_.count(Drop::kReassembly);
    chosen = &slots_[next_victim_++ % slots_.size()];
  }
  // Wiped, lest fragments that leave a gap fetch the bytes of another peer's packet.
  *chosen = {.session = session, .first_counter = first_counter};
  return *chosen;
}

}  // namespace hopstack
