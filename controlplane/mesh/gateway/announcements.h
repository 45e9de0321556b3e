// Decides which of the prefixes that others announce this node uses.
#pragma once

#include <absl/functional/function_ref.h>

#include <set>

#include "controlplane/mesh/directory/record.h"
#include "controlplane/mesh/gateway/gateway_config.h"

namespace hopstack {

struct Announcement {
  enum class State : uint8_t {
    kOwn,
    kInUse,
    kNotAccepted,  // accept_routes does not take it
    kLocal,        // it lies within a network or a route of this host's
    kConflict,     // with what this node announces, or with another's prefix that is in use
    kRefused,      // it may not be announced, or there are too many
    kNotAllowed,   // allowed_peers, here or there, rules a session out
    kSilent,       // its owner does not answer, and another's prefix is in use instead
  };

  IpPrefix prefix;
  Address owner;
  std::string name;  // the owner's
  State state;
  Time expires;
  Time in_use_since = kNever;  // it stands while the owner is silent
  // Another's prefix that is in use, and that keeps this one out or holds it.
  std::optional<std::pair<IpPrefix, Address>> rival;

  std::string_view state_name() const;
};
using Announcements = std::vector<Announcement>;

inline constexpr size_t kMaxPrefixesInUse = 8192;

// Whether accept_routes takes it, if nothing else is in the way.
bool is_accepted(const IpPrefix& prefix, const GatewayConfig& config);

struct AnnouncementContext {
  Time now;
  Address self;
  const GatewayConfig& config;
  const IpPrefixes& own_networks;
  const std::set<Address>& silent;
  absl::FunctionRef<bool(const directory::Record&)> may_have_session;
};

// Where two clash, one whose owner answers wins, then the one that has been in use for longer, and
// then the wider. The result is in the order of the prefixes.
Announcements judge_announcements(const directory::Records& records,
                                  const AnnouncementContext& context, const Announcements& before);

// A line for each announcement that the operator should know of.
std::vector<std::string> warnings_about(const Announcements& announcements,
                                        const GatewayConfig& config);

}  // namespace hopstack
