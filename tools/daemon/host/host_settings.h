// The settings, addresses and routing rules that the host needs, and what they open.
#pragma once

#include "tools/daemon/host/host_changes.h"
#include "tools/daemon/host/host_view.h"

namespace hopstack {

// The forwarding that is on only because the daemon has turned it on.
struct OwnForwarding {
  Interfaces ipv4;  // of what arrives there
  bool ipv6 = false;
  // Another program has since turned it on as well, for the whole host.
  bool ipv4_is_shared = false;
  bool ipv6_is_shared = false;
};

struct HostSettings {
  static HostSettings of(const GatewayConfig& config, Address self, const std::string& tap,
                         const HostView& host, const HostChanges& made);

  std::vector<HostChange> changes;
  OwnForwarding forwarding;
  std::vector<std::string> warnings;
};

}  // namespace hopstack
