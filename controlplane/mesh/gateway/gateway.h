// Joins a gateway's prefixes, its uplinks and its rules into the edge's table and the host's
// routes.
#pragma once

#include "controlplane/mesh/gateway/guest_addresses.h"
#include "controlplane/mesh/gateway/lan_prefix.h"
#include "controlplane/mesh/gateway/prefixes.h"
#include "controlplane/mesh/gateway/uplink_share.h"
#include "controlplane/mesh/gateway/uplinks.h"

namespace hopstack {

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

  // To be called when the config or the directory has changed.
  void reconsider() { timer_.set_at_latest(std::max(runtime_.now, planned_ + kLeastPause)); }
  void set_local_networks(LocalNetworks networks);
  void on_routed_message(const RoutedMessages::RoutedMessage& routed);

  // Before any session.
  absl::Status restore_guests(std::string_view file);
  absl::Status restore_lan(std::string_view file) { return lan_prefix_.restore(file); }
  GuestNumber guest_number_for(Address peer);
  const GuestAddresses::Numbers& guests() const { return guests_.holders(); }

  Prefixes& prefixes() { return prefixes_; }
  const Prefixes& prefixes() const { return prefixes_; }
  Uplinks& uplinks() { return uplinks_; }
  const Uplinks& uplinks() const { return uplinks_; }
  UplinkShare& share() { return share_; }
  const AllowedPeers& allowed_peers() const { return allowed_; }
  const Networks& networks() const;
  // The home that packets for that address go to, if it is in a prefix that is in use.
  std::optional<Address> home_of(const IpAddress& address) const;
  std::vector<std::string> warnings() const;

 private:
  static constexpr Duration kLeastPause = 50ms;

  void plan();
  void follow_config();
  Networks edge_table() const;
  HostRoutes host_routes();

  Runtime& runtime_;
  const SecurityConfig& security_;
  directory::Directory& directory_;
  RoutedMessages& routed_messages_;
  GatewayConfig given_;
  GatewayConfig config_;
  AllowedPeers allowed_;
  LocalNetworks local_networks_;
  Prefixes prefixes_;
  Uplinks uplinks_;
  UplinkShare share_{runtime_};
  LanPrefix lan_prefix_;
  GuestAddresses guests_;
  std::shared_ptr<const std::string> stored_guests_;
  std::shared_ptr<const Networks> networks_;
  HostRoutes host_routes_;
  Time planned_ = kLongAgo;
  Timer timer_;
};

}  // namespace hopstack
