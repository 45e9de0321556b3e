// What precedes the ciphertext in a data frame.
#pragma once

#include "proto/base/bytes.h"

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

}  // namespace hopstack
