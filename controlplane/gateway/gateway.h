// What a node offers beyond its own prefix, and what it takes of others' offers. It joins the
// config, the directory and the state of the host into the edge's table and the host's routes.
#pragma once

#include "controlplane/directory/directory.h"
#include "controlplane/gateway/announcements.h"
#include "controlplane/gateway/uplink_choice.h"
#include "proto/planes/networks.h"

namespace hopstack {

class Gateway {
 public:
  Gateway(Runtime& runtime, const GatewayConfig& config, directory::Directory& directory,
          RoutedMessages& routed_messages);

  // To be called when the config or the directory has changed.
  void reconsider() { timer_.set_at_latest(std::max(runtime_.now, planned_ + kLeastPause)); }
  // The networks and routes that the host has without the mesh, but for its default routes.
  void set_local_networks(IpPrefixes networks);
  void set_uplink_health(UplinkHealth health);
  void on_routed_message(const RoutedMessages::RoutedMessage& routed) {
    choice_.on_routed_message(routed, own_health());
  }

  // With the times at which they expire as they are now.
  Announcements announcements() const;
  const UplinkChoice& choice() const { return choice_; }
  UplinkHealth own_health() const { return config_.uplink.is_offered() ? health_ : UplinkHealth{}; }
  // Who takes this node's packets for the internet; the node itself, if its own uplink is healthy.
  std::optional<Address> uplink(bool ipv4) const;
  std::vector<std::string> warnings() const;

 private:
  static constexpr Duration kLeastPause = 50ms;

  void plan();
  void publish_offers();
  Networks networks() const;
  HostRoutes host_routes(const directory::Records& records) const;

  Runtime& runtime_;
  const GatewayConfig& config_;
  directory::Directory& directory_;
  UplinkChoice choice_;
  IpPrefixes local_networks_;
  UplinkHealth health_;
  Announcements announcements_;
  std::vector<std::string> clashes_;
  std::shared_ptr<const Networks> networks_;
  HostRoutes host_routes_;
  Time planned_ = kLongAgo;
  Timer timer_;
};

}  // namespace hopstack
