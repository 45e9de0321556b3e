// The keys of one end-to-end session, and the header of the frames that they protect.
//
// The control plane makes a Session and never touches it again. From then on it is the edge's.
#pragma once

#include "proto/address.h"
#include "proto/aead.h"
#include "proto/clock.h"
#include "proto/networks.h"
#include "proto/replay_window.h"

namespace hopstack {

// Chosen by the end that receives with it.
enum class SessionId : uint32_t { kNone = 0 };

// The highest byte of a counter names its subspace. Each lcore of the sender counts in one of its
// own, so that none can leave another's frames behind the replay window.
inline constexpr int kSubspaceShift = 56;
inline constexpr size_t kMaxSubspaces = 8;

struct SessionHeader {
  BigEndian<SessionId> session;
  BigEndian<uint64_t> counter;

  size_t subspace() const { return counter.get() >> kSubspaceShift; }
};

struct Session {
  // Each is on cache lines of its own.
  struct alignas(64) Sender {
    uint64_t frames = 0;
    Time reported = kLongAgo;
  };
  struct alignas(64) Receiver {
    Time reported = kLongAgo;
    ReplayWindow window;
  };

  Address peer;
  SessionId local_id;
  SessionId remote_id;
  AeadKey send_key;
  AeadKey receive_key;
  uint64_t flow_seed;  // keeps ports and inner addresses from being read off the flow hash
  Guest guest = Guest::kNone;

  std::vector<Sender> senders = std::vector<Sender>(1);  // by subspace
  // By the peer's subspace, and within that by this node's lcore.
  std::vector<Receiver> receivers = std::vector<Receiver>(1);
};

}  // namespace hopstack
