// The prefixes behind gateways: announces this node's, and keeps judging those of the others.
#pragma once

#include "controlplane/mesh/directory/directory.h"
#include "controlplane/mesh/gateway/allowed_peers.h"
#include "controlplane/mesh/gateway/announcements.h"
#include "controlplane/mesh/gateway/gateway_polls.h"

namespace hopstack {

class Prefixes {
 public:
  // As for Uplinks. `local` may change too.
  Prefixes(Runtime& runtime, directory::Directory& directory, RoutedMessages& routed_messages,
           const GatewayConfig& config, const AllowedPeers& allowed, const LocalNetworks& local,
           std::function<void()> on_change);

  // Of the node's ticket, which its record then bears.
  void set_claim(std::string claim);
  // Learns of others' prefixes for a while, even if the config has no use for them.
  void watch();
  // Returns when to be called again at the latest.
  Time plan();
  GatewayPolls& polls() { return rivals_; }

  // With the times at which they expire as they are now.
  Announcements announcements() const;
  // These two are as of the last plan.
  Announcements in_use() const;
  // Those in use whose owners have a route back to this node's.
  IpPrefixes mutual() const;
  std::vector<std::string> warnings() const;

 private:
  directory::Records homes() const;
  void poll_rivals();
  void note_silent_rivals();
  void announce();

  Runtime& runtime_;
  directory::Directory& directory_;
  const GatewayConfig& config_;
  const AllowedPeers& allowed_;
  const LocalNetworks& local_;
  const std::function<void()> on_change_;
  // Of the homes whose prefixes clash, so that one can take over from another.
  GatewayPolls rivals_;
  std::set<Address> rivals_in_use_;
  std::set<Address> silent_;
  std::string claim_;
  Time watches_until_ = kLongAgo;
  Announcements announcements_;
  std::vector<std::string> clashes_;
};

}  // namespace hopstack
