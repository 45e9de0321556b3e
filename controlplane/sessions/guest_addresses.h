// Gives each peer the number by which the host knows it in IPv4; see GuestNumber in
// proto/planes/networks.h.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/functional/function_ref.h>

#include "proto/planes/networks.h"

namespace hopstack {

class GuestAddresses {
 public:
  // A peer keeps its number between sessions, and nearly always across a restart of this node. Only
  // in a crowd does it lose it, to another, at a time when it has no session.
  GuestNumber number_for(Address peer, absl::FunctionRef<bool(Address)> has_session) {
    for (uint64_t place = peer.bits(), looked_at = 0;; ++place, ++looked_at) {
      const auto number = static_cast<GuestNumber>(kFirst + place % (UINT16_MAX - kFirst));
      Address& holder = holders_.try_emplace(number, peer).first->second;
      if (looked_at >= kLongestSearch && !has_session(holder)) holder = peer;
      if (holder == peer) return number;
    }
  }

 private:
  static constexpr uint64_t kFirst = static_cast<uint16_t>(GuestNumber::kFirstPeer);
  static constexpr uint64_t kLongestSearch = 16;

  absl::flat_hash_map<GuestNumber, Address> holders_;
};

}  // namespace hopstack
