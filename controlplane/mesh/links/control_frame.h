// The frame in which neighbours' control planes talk, signed with the network key.
#pragma once

#include "controlplane/mesh/runtime/node_id.h"
#include "proto/crypto/network_keys.h"
#include "proto/wire/frame.h"

namespace hopstack {

enum class Channel : uint8_t {
  kHello = 1,
  kProbe,
  kPiece,
  kPathError,
  kRouting,
  kDirectory,
  kEpochs,
  kDetour,
  kHeartbeat,
  kRate
};

// Follows the frame header. The message and the tag follow it.
struct ControlHeader {
  Channel channel;
  uint8_t machine;
  BigEndian<uint64_t> incarnation;  // drawn at each start
  BigEndian<uint64_t> counter;      // never repeats within an incarnation
};

// How much of a link's MTU is not left for the message.
inline constexpr size_t kControlOverhead =
    sizeof(FrameHeader) - kEthernetHeaderSize + sizeof(ControlHeader) + NetworkKey::kTagSize;

struct ControlFrame {
  LinkHeader link;
  NodeId sender;
  uint64_t incarnation;
  uint64_t counter;
  Channel channel;
  ByteView message;
  // Over UDP it stands in for the destination MAC. Zero in a broadcast.
  Address recipient{};

  // No MAC crosses a link over UDP, so there the tag is made as if both were zero.
  Bytes encode(const NetworkKey& key, bool over_udp = false) const;

  // Says nothing of whether the tag is right.
  static std::optional<ControlFrame> decode(ByteView bytes);
};

}  // namespace hopstack
