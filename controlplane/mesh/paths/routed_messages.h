// Routed messages: short messages from one control plane to a far one, under any routing
// protocol. They are sealed with the network key, so any member may read them, and anyone replay
// them.
#pragma once

#include "controlplane/mesh/keys/unseal.h"
#include "controlplane/mesh/runtime/runtime.h"

namespace hopstack {

// The first byte of a routed message.
enum class RoutedType : uint8_t {
  kPathError = 1,
  kTrace = 2,
  kDirectory = 3,
  kUplinkCheck = 4,
  kMapQuery = 5
};

class RoutedMessages {
 public:
  struct RoutedMessage {
    Address from;
    RoutedType type;
    Bytes body;
    int hops;  // that it has come
  };

  RoutedMessages(Runtime& runtime, const NetworkKeys& keys) : runtime_(runtime), keys_(keys) {}

  // It waits for a route as a packet would. Returns the number that follows the type in its
  // payload.
  uint64_t send(Address to, RoutedType type, ByteView body, uint16_t hop_limit = kInitialHopLimit);
  // Nothing, and a counted drop, if the frame is no member's routed message.
  std::optional<RoutedMessage> open(ByteView frame);

  // Whether a message to that node, whose payload began with `quote`, has been sent just now.
  bool has_just_sent(Address to, ByteView quote) const;

  // What a frame on its way claims to be about, if it is a routed message at all.
  static std::optional<RoutedType> type_of(const FrameHeader& header);

 private:
  struct Sent {
    Address to;
    std::array<uint8_t, 12> start;
    Time at;
  };

  Runtime& runtime_;
  const NetworkKeys& keys_;
  std::vector<Sent> sent_;  // oldest first
};

}  // namespace hopstack
