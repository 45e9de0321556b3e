// The frame in which neighbours' control planes talk.
#pragma once

#include "controlplane/mesh/runtime/node_id.h"
#include "proto/wire/seal.h"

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
  kIntroduction
};

// The clear head of the payload. Its last two fields are the nonce.
struct ControlHeader {
  Channel channel;
  uint8_t machine;
  BigEndian<uint64_t> incarnation;  // drawn at each start
  BigEndian<uint64_t> counter;      // never repeats within an incarnation
};

// How much of a link's MTU is not left for the message.
inline constexpr size_t kControlOverhead =
    sizeof(FrameHeader) - kEthernetHeaderSize + sizeof(ControlHeader) + kSealSize;

struct ControlFrame {
  LinkHeader link;
  NodeId sender;
  uint64_t incarnation;
  uint64_t counter;
  Channel channel;
  ByteView message;
  // Over UDP it stands in for the destination MAC. Zero in a broadcast.
  Address recipient{};

  // It is for one neighbour alone, and sealed with the pair's key too.
  bool is_private() const {
    return link.label.get() != Label::kNone && channel != Channel::kIntroduction;
  }

  Bytes encode(const NetworkKey& key, bool over_udp = false, const PairKey& pair = {}) const;
  // Says nothing of whether it is authentic. The message is ciphertext unless it has been opened.
  static std::optional<ControlFrame> decode(ByteView bytes);
};

}  // namespace hopstack
