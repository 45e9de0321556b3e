// Remembers the latest initiations that have been answered. Nothing in one shows its age, since
// nodes keep no clock, so this is how a replay is known after its session has gone.
#pragma once

#include <absl/container/flat_hash_set.h>

#include "controlplane/mesh/sessions/handshake_frame.h"
#include "proto/crypto/derive_key.h"

namespace hopstack {

class AnsweredInitiations {
 public:
  // It holds at least so many, and at most twice as many.
  static constexpr size_t kRemembered = 28'000;

  // False if it is known already.
  bool add(const HandshakeFrame& initiation) {
    const auto digest = load<uint64_t>(derive_key("hopstack answered", initiation.noise).data());
    if (older_.contains(digest) || !newer_.insert(digest).second) return false;
    if (newer_.size() == kRemembered) older_ = std::exchange(newer_, {});
    return true;
  }

 private:
  absl::flat_hash_set<uint64_t> newer_;
  absl::flat_hash_set<uint64_t> older_;
};

}  // namespace hopstack
