// The settings, addresses and routing rules that the host needs, and what they open.
#pragma once

#include "controlplane/host/routing/host_changes.h"

namespace hopstack {

// The forwarding that is on only for the daemon's sake, and so is to carry nothing else.
struct OwnForwarding {
  Interfaces ipv4;  // of what arrives there
  bool ipv6 = false;
};

struct HostSettings {
  static HostSettings of(const Situation& now);

  std::vector<HostChange> changes;
  OwnForwarding forwarding;
  std::vector<std::string> warnings;
};

}  // namespace hopstack
