// The keys of one end-to-end session, and the header of the frames that they protect.
//
// The control plane makes a Session and never touches it again. From then on it is the edge's.
#pragma once

#include <sodium/utils.h>

#include "proto/address.h"
#include "proto/bytes.h"
#include "proto/clock.h"
#include "proto/networks.h"
#include "proto/replay_window.h"

namespace hopstack {

// 32 secret bytes that are wiped when they go.
struct SecretKey : std::array<uint8_t, 32> {
  SecretKey() : array{} {}
  SecretKey(const SecretKey&) = default;
  SecretKey& operator=(const SecretKey&) = default;
  ~SecretKey() { sodium_memzero(data(), size()); }
};

// Chosen by the end that receives with it.
enum class SessionId : uint32_t { kNone = 0 };

struct SessionHeader {
  BigEndian<SessionId> session;
  BigEndian<uint64_t> counter;
};

inline constexpr size_t kAeadTagSize = 16;

struct Session {
  Address peer;
  SessionId local_id;
  SessionId remote_id;
  SecretKey send_key;
  SecretKey receive_key;
  uint64_t flow_seed;  // keeps ports and inner addresses from being read off the flow hash

  Guest guest = Guest::kNone;

  uint64_t next_counter = 0;
  ReplayWindow received;
  Time sending_reported = kLongAgo;
  Time receiving_reported = kLongAgo;
};

}  // namespace hopstack
