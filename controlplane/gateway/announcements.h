// Decides which of the prefixes that others announce this node uses.
#pragma once

#include "controlplane/directory/record.h"
#include "controlplane/gateway/gateway_config.h"

namespace hopstack {

struct Announcement {
  enum class State : uint8_t {
    kOwn,
    kInUse,
    kNotAccepted,  // accept_routes is off
    kLocal,        // it lies within a network or a route of this host's
    kConflict,     // it lies within what this node announces, or another's same prefix is in use
    kRefused,      // it may not be announced, or there are too many
  };

  IpPrefix prefix;
  Address owner;
  std::string name;  // the owner's
  State state;
  Time expires;

  std::string_view state_name() const;
};
using Announcements = std::vector<Announcement>;

inline constexpr size_t kMaxPrefixesInUse = 8192;

// Where two announce the same prefix, the one that was in use `before` stays so. The result is in
// the order of the prefixes.
Announcements judge_announcements(const directory::Records& records, Address self,
                                  const GatewayConfig& config, const IpPrefixes& local_networks,
                                  const Announcements& before);

// A line for each clash that the operator should know of.
std::vector<std::string> warnings_about(const Announcements& announcements,
                                        const GatewayConfig& config);

}  // namespace hopstack
