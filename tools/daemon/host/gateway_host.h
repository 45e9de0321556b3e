// Keeps the host fit for the mesh: its addresses, routes, settings, firewall and the LAN's
// services. It puts back what another program takes away, and watches the host's own networks and
// its uplink. All that can take a while, so it has a thread of its own, and any thread may call it.
#pragma once

#include <mutex>
#include <thread>

#include "controlplane/config/config.h"
#include "proto/base/doorbell.h"
#include "tools/daemon/host/firewall.h"
#include "tools/daemon/host/host_changes.h"
#include "tools/daemon/host/mesh_routes.h"
#include "tools/daemon/host/state_files.h"
#include "tools/daemon/host/tap.h"
#include "tools/daemon/host/uplink_check.h"
#include "tools/linux/netlink_watch.h"

namespace hopstack {

class GatewayHost {
 public:
  // Called from this object's thread, or from within start().
  struct Listener {
    std::function<void(LocalNetworks)> on_local_networks;
    std::function<void(UplinkHealth)> on_uplink_health;
    std::function<void(std::vector<LanDevice>)> on_leases;
    // Serves the status page at these addresses, for that label, or stops if there are none.
    std::function<absl::Status(const std::vector<InterfaceAddress>&, const std::string&)>
        serve_page;
  };

  // Takes back what a daemon with this config has left behind.
  static void clean_up(const Config& config);
  // Returns once the host is set up. All is taken back when the object goes. `udp_port` is the one
  // that links over UDP use, or zero.
  static absl::StatusOr<std::unique_ptr<GatewayHost>> start(const Config& config, Address self,
                                                            const Tap& tap, uint16_t udp_port,
                                                            StateFiles& files, Listener listener);
  ~GatewayHost();

  // `name_server_port` is where NameServer listens, if the config has a use for it.
  void set_config(const GatewayConfig& config, uint16_t name_server_port);
  void store(StoredFiles files);
  void set_routes(HostRoutes routes);
  std::vector<std::string> warnings() const;

 private:
  struct LanPrograms;
  struct Wanted {
    GatewayConfig config;
    HostRoutes routes;
    bool allow_has_changed = false;
    uint16_t name_server_port = 0;
  };

  GatewayHost(const Config& config, Address self, const Tap& tap, uint16_t udp_port,
              StateFiles& files, Listener listener);

  // With the LAN's address in the config.
  Wanted wanted() const;
  void run(const std::stop_token& stop);
  // Adds what the operator should know, short of a failure, to `troubles`.
  absl::Status set_up(const Wanted& now, std::vector<std::string>& troubles);
  // False if something has failed, and is to be tried again.
  bool serve_lan(const Wanted& now, LanPrograms& programs, std::vector<std::string>& troubles);
  absl::Status keep_settings();
  absl::Status keep_routes(const HostView& host, const RoutePlan& plan);
  void note_put_back(std::string_view what);
  void report(std::vector<std::string> troubles);

  const Tap& tap_;
  const Address self_;
  const uint16_t udp_port_;
  StateFiles& files_;
  const Listener listener_;
  std::vector<std::string> ports_;
  NetlinkWatch routing_watch_;
  NetlinkWatch firewall_watch_;
  Firewall firewall_;  // it goes only after forwarding is off again
  HostChanges changes_;
  std::vector<HostChange> settings_;
  MeshRoutes routes_;
  LocalNetworks local_networks_;
  // As they were when the connections were last looked through. Nothing, if that is due anyway.
  std::optional<Wanted> connections_fit_;
  IpPrefixes routes_before_;

  mutable std::mutex mutex_;
  Wanted wanted_;
  std::vector<std::string> warnings_;
  Doorbell doorbell_;
  std::jthread thread_;
};

}  // namespace hopstack
