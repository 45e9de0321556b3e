// The keys that a node accepts, and the peers with which it has sessions.
#pragma once

#include <optional>
#include <vector>

#include "controlplane/mesh/keys/invitation.h"
#include "controlplane/mesh/runtime/box.h"

namespace hopstack {

struct SecurityConfig {
  std::vector<std::string> network_keys;  // the first is for sending
  Box<Invitation> invitation;             // in their place, in a mesh that has a founder
  std::optional<std::vector<PublicKey>> allowed_peers;
  Duration rekey_after = 120s;
  bool offers_aes = true;  // where the processor has the instructions; no config key changes it

  bool operator==(const SecurityConfig&) const = default;
};

}  // namespace hopstack
