// The daemon's nftables rules. The chains that are the same everywhere stand in the .nft files
// beside this one. This fills the sets that they name, and writes the chains that the config lists.
#pragma once

#include "tools/daemon/host/routing/host_settings.h"
#include "tools/daemon/host/routing/mesh_routes.h"

namespace hopstack {

// Each text is a part of a table's body.
struct Ruleset {
  static Ruleset of(const Situation& now, const RoutePlan& routes, const OwnForwarding& forwarding);

  bool operator==(const Ruleset&) const = default;

  std::string lasting;        // what holds while the daemon is dead too
  std::string while_running;  // what needs the daemon
  std::vector<std::string> warnings;
};

// Those that the administrator has given the host on the mesh's ports, or has let DHCP give it.
std::vector<KernelAddress> open_port_addresses(const Situation& now);

// Of the packets with which the daemon tries the guests' way. No host has it.
IpAddress trial_source(const GatewayConfig& config, bool ipv4);

}  // namespace hopstack
