// The mesh frame, as docs/wire-format.md lays it out.
#pragma once

#include <algorithm>
#include <optional>

#include "proto/base/bytes.h"
#include "proto/wire/address.h"

namespace hopstack {

inline constexpr uint16_t kEtherType = 0x88b5;
inline constexpr uint8_t kFrameVersion = 2;
inline constexpr size_t kEthernetHeaderSize = 14;

// The labels above this are free for tunnels.
inline constexpr size_t kMaxLinkLabel = 4095;
// The longest path that a source can write.
inline constexpr size_t kMaxHops = 250;
// Paths that are put together on the way are not the shortest, so they get far more.
inline constexpr uint16_t kInitialHopLimit = 1000;

// A link's MTU counts what follows the Ethernet header. The least leaves room for a payload behind
// the longest path, and the most is what one mbuf holds with room to spare.
inline constexpr uint16_t kMinMtu = 576;
inline constexpr uint16_t kMaxMtu = 1900;

// Of one that a message states.
inline uint16_t clamped_mtu(uint32_t mtu) {
  return static_cast<uint16_t>(std::clamp<uint32_t>(mtu, kMinMtu, kMaxMtu));
}

inline constexpr int kMaxSalvages = 3;
// What a source leaves free of the path's MTU: the labels that a detour of nine hops adds.
inline constexpr size_t kDetourRoom = 16;

// Bounds the work that tunnels within tunnels can ask of one node.
inline constexpr int kMaxExpansions = 64;

enum class FrameKind : uint8_t {
  kControl = 1,        // from one control plane to its neighbour's, without labels
  kHandshake = 2,      // between the control planes at the two ends of a session
  kData = 3,           // between their edges
  kRoutedMessage = 4,  // between any two control planes
};

// A data frame uses the upper two bits of its kind for congestion; see FrameHeader.
constexpr FrameKind kind_in(uint32_t bits) {
  return (bits & 3) == 3 ? FrameKind::kData : static_cast<FrameKind>(bits & 0x0f);
}

// The first byte of a handshake frame's payload.
enum class HandshakeStep : uint8_t { kInitiation = 1, kResponse = 2 };

// All that changes with the link, so that a hop rewrites it with one 16-byte store.
struct LinkHeader {
  MacAddress destination;
  MacAddress source;
  BigEndian<uint16_t> ether_type;
  BigEndian<Label> label;  // the receiver's label for this link
};

struct FrameHeader {
  LinkHeader link;
  uint8_t version;
  uint8_t flags_and_kind;  // four bits each
  BigEndian<uint16_t> hop_limit;
  uint8_t cursor;  // how many labels have been used
  uint8_t label_count;
  BigEndian<uint16_t> payload_size;  // Ethernet pads short frames
  BigEndian<uint16_t> flow_hash;
  BigEndian<uint64_t, 7> source_bits;
  BigEndian<uint64_t, 7> destination_bits;

  FrameKind kind() const { return kind_in(flags_and_kind); }
  // For a data frame: its packet is ECN-capable, and its far edge passes a mark on to that.
  void allow_congestion_mark() { flags_and_kind |= 0x08; }
  // False if the source has not allowed it.
  [[nodiscard]] bool mark_congestion() {
    if ((flags_and_kind & 0x0b) != 0x0b) return false;
    flags_and_kind |= 0x04;
    return true;
  }
  bool has_met_congestion() const { return (flags_and_kind & 0x0c) == 0x0c; }
  // For a data frame that may not be marked: the next of its flow says all that it does.
  void allow_superseding() { flags_and_kind |= 0x04; }
  bool may_be_superseded() const { return (flags_and_kind & 0x0f) == 0x07; }
  // The source wrote the whole path: the used labels lead back to it, and no other node looks up.
  bool has_whole_path() const { return (flags_and_kind & 0x10) != 0; }
  void mark_whole_path() { flags_and_kind |= 0x10; }
  // It has been sent round a link, and takes no second detour, so that two cannot make a loop.
  bool is_detoured() const { return (flags_and_kind & 0x20) != 0; }
  void mark_detoured() { flags_and_kind |= 0x20; }
  // How many nodes have given it a route of their own in place of a broken one.
  int salvages() const { return flags_and_kind >> 6; }
  void mark_salvaged() { flags_and_kind = (salvages() + 1) << 6 | (flags_and_kind & 0x0f); }

  // It only loads a link, and ends at the far end of that.
  bool is_filler() const { return label_count == 0 && destination() == Address(); }

  // With the byte before it, which Address drops, each of these is one load.
  Address source() const {
    return Address(load<BigEndian<uint64_t>>(bytes_of(*this).last(15).data()).get());
  }
  Address destination() const {
    return Address(load<BigEndian<uint64_t>>(bytes_of(*this).last(8).data()).get());
  }

  // The path vector follows the header, and the payload follows that.
  BigEndian<Label>* labels() { return reinterpret_cast<BigEndian<Label>*>(this + 1); }
  const BigEndian<Label>* labels() const {
    return reinterpret_cast<const BigEndian<Label>*>(this + 1);
  }
  // For a frame with its whole path: the label of each hop that leads back, of `cursor` in all. The
  // first slot was the source's own, and the way to the last node is in the link header.
  Label label_back(size_t hop) const {
    return (hop == 0 ? link.label : labels()[cursor - hop]).get();
  }
  size_t payload_offset() const { return sizeof(FrameHeader) + label_count * sizeof(Label); }
  size_t frame_size() const { return payload_offset() + payload_size.get(); }
  ByteView payload() const {
    return {reinterpret_cast<const uint8_t*>(this) + payload_offset(), payload_size.get()};
  }

  // What no node on the way changes, and the ends therefore authenticate.
  ByteView end_to_end_fields() const { return bytes_of(*this).subspan(24); }
};
static_assert(sizeof(LinkHeader) == 16 && sizeof(FrameHeader) == 40);
static_assert(offsetof(FrameHeader, flow_hash) == 24);

inline FrameHeader make_header(FrameKind kind, Address source, Address destination,
                               size_t payload_size) {
  return {.link = {{}, {}, kEtherType, Label::kNone},
          .version = kFrameVersion,
          .flags_and_kind = static_cast<uint8_t>(kind),
          .hop_limit = kInitialHopLimit,
          .cursor = 0,
          .label_count = 0,
          .payload_size = static_cast<uint16_t>(payload_size),
          .flow_hash = 0,
          .source_bits = source.bits(),
          .destination_bits = destination.bits()};
}

// The header of `frame`, or null if the frame is shorter than its header says.
inline const FrameHeader* header_of(ByteView frame) {
  if (frame.size() < sizeof(FrameHeader)) return nullptr;
  const auto* header = reinterpret_cast<const FrameHeader*>(frame.data());
  const bool whole = header->frame_size() <= frame.size() && header->cursor <= header->label_count;
  return whole ? header : nullptr;
}

}  // namespace hopstack
