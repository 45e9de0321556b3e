// The daemon's nftables rules. The chains that are the same everywhere stand in the .nft files
// beside this one. This fills the sets that they name, and writes the chains that the config lists.
#pragma once

#include "controlplane/host/routing/host_settings.h"
#include "controlplane/host/routing/mesh_routes.h"

namespace hopstack {

// Each text is a part of a table's body.
struct Ruleset {
  static Ruleset of(const Situation& now, const RoutePlan& routes, const OwnForwarding& forwarding);

  bool operator==(const Ruleset&) const = default;

  std::string sets;
  std::string lasting;        // what holds while the daemon is dead too
  std::string while_running;  // what needs the daemon
  std::vector<std::string> warnings;
};

// Of the packets with which the daemon tries the guests' way. No host has it.
IpAddress trial_source(const GatewayConfig& config, bool ipv4);

// What other_firewalls.nft counts before and after other programs' firewalls, in each family.
enum class Passage : uint8_t { kLan, kLanAnswers, kGuests, kGuestAnswers, kLanServices };
inline constexpr std::array<std::string_view, 5> kPassageNames{"lan", "lan_answers", "guests",
                                                               "guest_answers", "lan_services"};

}  // namespace hopstack
