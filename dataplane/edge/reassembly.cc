#include "dataplane/edge/reassembly.h"

#include <algorithm>

namespace hopstack {

bool Reassembly::add(SessionId session, uint64_t counter, Buffer& fragment) {
  const auto header = fragment.size > sizeof(FragmentHeader) ? load<FragmentHeader>(fragment.data)
                                                             : FragmentHeader{};
  const size_t end = header.offset.get() + fragment.size - sizeof header;
  if (header.index >= header.count || header.count > FragmentHeader::kMaxCount ||
      end > kMaxPacketSize) {
    counters_.drops.count(Drop::kMalformed);
    return false;
  }

  // The replay window has let each counter through once, so counting is enough.
  Slot& slot = slot_for(session, counter - header.index);
  copy_bytes(fragment.bytes().subspan(sizeof header), &slot.bytes[header.offset.get()]);
  slot.size = std::max(slot.size, end);
  if (++slot.fragments < header.count) {
    counters_.to_node.add();
    return false;
  }
  slot.session = SessionId::kNone;
  fragment.data = fragment.room_begin + BufferStorage::kHeadroom;
  fragment.size = slot.size;
  copy_bytes(ByteView(slot.bytes).first(slot.size), fragment.data);
  return true;
}

Reassembly::Slot& Reassembly::slot_for(SessionId session, uint64_t first_counter) {
  if (slots_.empty()) slots_.resize(2);
  Slot* chosen = nullptr;
  for (Slot& slot : slots_) {
    if (slot.session == session && slot.first_counter == first_counter) return slot;
    if (slot.session == SessionId::kNone) chosen = &slot;
  }
  if (chosen == nullptr) {
    counters_.from_node.add();  // its fragments have been counted as used up
    counters_.drops.count(Drop::kReassembly);
    chosen = &slots_[next_victim_++ % slots_.size()];
  }
  // Wiped, lest fragments that leave a gap fetch the bytes of another peer's packet.
  *chosen = {.session = session, .first_counter = first_counter};
  return *chosen;
}

}  // namespace hopstack
