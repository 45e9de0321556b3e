// The keys of one end-to-end session, and the counters and replay windows that go with them.
//
// The control plane makes a Session and never touches it again. From then on it is the edge's.
#pragma once

#include <atomic>

#include "proto/base/clock.h"
#include "proto/crypto/aead.h"
#include "proto/crypto/replay_window.h"
#include "proto/planes/networks.h"
#include "proto/wire/frame.h"
#include "proto/wire/session_header.h"

namespace hopstack {

// The largest plaintext that fits into one frame, on a path of that MTU with so many labels.
inline size_t plaintext_room(size_t mtu, size_t labels, size_t payload_limit = kMaxMtu) {
  const size_t payload = mtu + kEthernetHeaderSize - sizeof(FrameHeader) - labels * sizeof(Label);
  return std::min(payload, payload_limit) - kDetourRoom - sizeof(SessionHeader) - kAeadTagSize;
}

struct Session {
  // Each is on cache lines of its own, in pairs, since the processor fetches them so.
  struct alignas(128) Sender {
    uint64_t frames = 0;
    Time reported = kLongAgo;
  };
  struct alignas(128) Receiver {
    Receiver() {}  // NOLINT(modernize-use-equals-default): a vector would then zero the window

    uint64_t frames = 0;
    Time reported = kLongAgo;
    ReplayWindow window;
  };

  // Of `senders` or `receivers`. Any lcore may ask.
  static uint32_t frames_of(auto& ends) {
    uint64_t sum = 0;
    for (auto& end : ends) sum += std::atomic_ref(end.frames).load(std::memory_order_relaxed);
    return static_cast<uint32_t>(sum);
  }

  Address peer;
  SessionId local_id;
  SessionId remote_id;
  AeadKey send_key;
  AeadKey receive_key;
  uint64_t flow_seed;  // keeps ports and inner addresses from being read off the flow hash
  GuestNumber guest = GuestNumber::kNone;

  std::vector<Sender> senders = std::vector<Sender>(1);  // by subspace
  // By the peer's subspace, and within that by this node's lcore.
  std::vector<Receiver> receivers = std::vector<Receiver>(1);
};

}  // namespace hopstack
