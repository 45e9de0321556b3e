// What a node offers beyond its own prefix, and what it takes of others' offers. It joins the
// config, the directory and the state of the host into the edge's table and the host's routes.
#pragma once

#include "controlplane/directory/directory.h"
#include "controlplane/gateway/announcements.h"
#include "controlplane/gateway/guest_addresses.h"
#include "controlplane/gateway/lan_prefix.h"
#include "controlplane/gateway/uplink_choice.h"
#include "controlplane/gateway/uplink_share.h"
#include "controlplane/sessions/security_config.h"

namespace hopstack {

// What stands before kMeshDomain in the node's DNS name.
std::string dns_label_of(std::string_view name, Address node);

class Gateway {
 public:
  Gateway(Runtime& runtime, const SecurityConfig& security, directory::Directory& directory,
          RoutedMessages& routed_messages);

  // Before any other call.
  void start(const GatewayConfig& config);
  void reconfigure(const GatewayConfig& config);
  const GatewayConfig& given_config() const { return given_; }
  // As it is given, but with the LAN's present address.
  const GatewayConfig& config() const { return config_; }
  // Of the node's ticket, which its record then bears.
  void set_claim(std::string claim);
  // Learns of others' prefixes for a while, even if the config has no use for them.
  void watch_prefixes();

  // To be called when the config or the directory has changed.
  void reconsider() { timer_.set_at_latest(std::max(runtime_.now, planned_ + kLeastPause)); }
  void set_local_networks(LocalNetworks networks);
  void set_uplink_health(UplinkHealth health);
  void on_routed_message(const RoutedMessages::RoutedMessage& routed);

  // Before any session.
  absl::Status restore_guests(std::string_view file);
  absl::Status restore_lan(std::string_view file) { return lan_prefix_.restore(file); }
  GuestNumber guest_number_for(Address peer);
  const GuestAddresses::Numbers& guests() const { return guests_.holders(); }
  UplinkShare& share() { return share_; }

  // With the times at which they expire as they are now.
  Announcements announcements() const;
  const UplinkChoice& choice() const { return choice_; }
  UplinkHealth own_health() const { return config_.uplink.is_offered() ? health_ : UplinkHealth{}; }
  // Who takes this node's packets for the internet; the node itself, if its own uplink is healthy.
  std::optional<Address> uplink(bool ipv4) const;
  bool is_allowed(Address peer) const { return !allowed_ || allowed_->contains(peer); }
  // Whether some rule of `allow` lets that home open something at a device.
  bool opens(const IpAddress& device, Address to_home) const;
  // The home that packets for that address go to, if it is in a prefix that is in use.
  std::optional<Address> home_of(const IpAddress& address) const;
  std::vector<std::string> warnings() const;

 private:
  static constexpr Duration kLeastPause = 50ms;

  void plan();
  void follow_config();
  std::optional<Address> uplink_resolver() const;
  bool may_have_session(const directory::Record& record) const;
  directory::Records usable_uplinks() const;
  void poll_rivals();
  void note_silent_rivals();
  void publish_offers();
  Networks networks() const;
  HostRoutes host_routes();
  std::vector<Permit> permits(const std::vector<AllowRule>& rules);

  Runtime& runtime_;
  GatewayConfig given_;
  GatewayConfig config_;
  const SecurityConfig& security_;
  directory::Directory& directory_;
  RoutedMessages& routed_messages_;
  std::optional<std::set<Address>> allowed_;
  UplinkChoice choice_;
  // Of the homes whose prefixes clash, so that one can take over from another.
  GatewayPolls rivals_;
  std::set<Address> rivals_in_use_;
  std::set<Address> silent_;
  GuestAddresses guests_;
  std::shared_ptr<const std::string> stored_guests_;
  UplinkShare share_{runtime_};
  LanPrefix lan_prefix_;
  std::string claim_;
  Time watches_until_ = kLongAgo;
  LocalNetworks local_networks_;
  UplinkHealth health_;
  Announcements announcements_;
  std::vector<std::string> clashes_;
  std::shared_ptr<const Networks> networks_;
  HostRoutes host_routes_;
  Time planned_ = kLongAgo;
  Timer timer_;
};

}  // namespace hopstack
