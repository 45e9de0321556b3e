// Keeps the host fit to be a gateway: its addresses, routes, sysctls, firewall and radvd. It also
// watches the host's own networks and its uplink. All that can take a while, so it has a thread of
// its own, and any thread may call it.
#pragma once

#include <mutex>
#include <thread>

#include "controlplane/runtime/host_routes.h"
#include "proto/base/doorbell.h"
#include "tools/daemon/host/firewall.h"
#include "tools/daemon/host/host_changes.h"
#include "tools/daemon/host/radvd.h"
#include "tools/daemon/host/uplink_check.h"
#include "tools/linux/kernel_routes.h"

namespace hopstack {

class GatewayHost {
 public:
  // Called from this object's thread, or from within start().
  struct Listener {
    std::function<void(IpPrefixes)> on_local_networks;
    std::function<void(UplinkHealth)> on_uplink_health;
    std::function<void(const std::string&)> on_trouble;
  };

  // Takes back what a daemon with this config has left behind.
  static void clean_up(const Config& config);
  // Returns once the host is set up. All is taken back when the object goes.
  static absl::StatusOr<std::unique_ptr<GatewayHost>> start(const Config& config, Address self,
                                                            Listener listener);
  ~GatewayHost();

  void set_config(const GatewayConfig& config);
  void set_routes(HostRoutes routes);
  std::vector<std::string> warnings() const;

 private:
  struct Wanted {
    GatewayConfig config;
    HostRoutes routes;
  };

  GatewayHost(const Config& config, Address self, Listener listener, NetlinkWatch watch);

  Wanted wanted() const;
  void run(const std::stop_token& stop);
  absl::Status set_up(const Wanted& now);
  std::vector<HostChange> changes_for(const GatewayConfig& config) const;
  absl::Status follow_routes(const Wanted& now);
  void report(const std::vector<absl::Status>& outcomes);

  const std::string tap_;
  const Address self_;
  const std::string file_stem_;
  const Listener listener_;
  const NetlinkWatch watch_;
  Firewall firewall_;  // it goes only after forwarding is off again
  HostChanges changes_;
  IpPrefixes local_networks_;
  bool has_routes_ = false;

  mutable std::mutex mutex_;
  Wanted wanted_;
  std::vector<std::string> warnings_;
  Doorbell doorbell_;
  std::jthread thread_;
};

}  // namespace hopstack
