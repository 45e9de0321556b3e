// The thread that looks after the host. Whenever the config, the mesh or the host has changed, it
// takes in the Situation and has the reconcilers follow it. Any thread may call it.
#pragma once

#include <mutex>
#include <thread>

#include "proto/base/doorbell.h"
#include "tools/daemon/host/firewall/other_firewalls.h"
#include "tools/daemon/host/host_network.h"
#include "tools/daemon/host/host_report.h"
#include "tools/daemon/host/lan/lan.h"
#include "tools/daemon/host/line/line_check.h"
#include "tools/daemon/host/line/public_address.h"
#include "tools/linux/netlink_watch.h"

namespace hopstack {

class Host {
 public:
  // Called from this object's thread, or from within start(), when there is something new.
  struct Listener {
    std::function<void(LocalNetworks)> on_local_networks;
    std::function<void(LineState)> on_line;
    std::function<void(std::vector<LanDevice>)> on_devices;
    // Serves the status page at these addresses, for that label, or stops if there are none.
    std::function<absl::Status(const std::vector<InterfaceAddress>&, const std::string&)>
        serve_page;
  };

  // Returns once the host is set up. `link_port` is the one that links over UDP use, or zero.
  static absl::StatusOr<std::unique_ptr<Host>> start(const Config& config, Address self,
                                                     const Tap& tap, uint16_t link_port,
                                                     StateFiles& files, Listener listener);
  ~Host();

  // `name_server_port` is where NameServer listens, if the config has a use for it.
  void set_config(const GatewayConfig& config, uint16_t name_server_port);
  void set_routes(HostRoutes routes);
  void store(StoredFiles files);
  HostReport report() const;

 private:
  struct Wanted {
    Config config;
    HostRoutes routes;
    bool allow_has_changed = false;
    uint16_t name_server_port = 0;
  };

  Host(const Config& config, const Tap& tap, StateFiles& files, Listener listener);

  void run(const std::stop_token& stop);
  absl::Status set_up_network();
  // False if something has failed, and is to be tried again.
  bool set_up(Lan& lan);
  absl::Status serve_page() const;
  // True if the situation has changed.
  bool look_around(Lan& lan, Time now);
  // True if the line has begun or ceased to work.
  bool tell_of_line();
  void update_report(const Lan& lan);

  const Tap& tap_;
  StateFiles& files_;
  const Listener listener_;
  NetlinkWatch routing_watch_;
  NetlinkWatch firewall_watch_;
  Situation now_;
  HostNetwork network_;
  LineCheck line_check_;
  PublicAddress public_address_;
  OtherFirewalls other_firewalls_;
  LocalNetworks local_networks_;
  LineState line_;
  std::vector<std::string> warnings_;  // of the last set-up

  mutable std::mutex mutex_;
  Wanted wanted_;
  HostReport report_;
  Doorbell doorbell_;
  std::jthread thread_;
};

}  // namespace hopstack
