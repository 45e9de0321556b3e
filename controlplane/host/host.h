// The thread that looks after the host. Whenever the config, the mesh or the host has changed, it
// takes in the Situation and has the reconcilers follow it. Any thread may call it.
#pragma once

#include <mutex>
#include <thread>

#include "controlplane/host/firewall/other_firewalls.h"
#include "controlplane/host/host_network.h"
#include "controlplane/host/host_report.h"
#include "controlplane/host/lan/lan.h"
#include "controlplane/host/line/line_check.h"
#include "controlplane/host/line/public_address.h"
#include "controlplane/host/linux/event_loop.h"
#include "controlplane/host/linux/netlink_watch.h"
#include "controlplane/host/view/known_zones.h"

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
  void set_up();
  void set_up_soon();
  void watch_for_changes();
  absl::Status serve_page() const;
  void look_around();
  void check_line();
  // True if the line has begun or ceased to work.
  bool tell_of_line();
  void update_report();

  const Tap& tap_;
  StateFiles& files_;
  const Listener listener_;
  NetlinkWatch routing_watch_;
  NetlinkWatch firewall_watch_;
  Situation now_;
  KnownZones known_zones_;
  HostNetwork network_;
  std::optional<Lan> lan_;  // its helpers end with the thread, so it lives no longer
  StoredList failures_{files_, "failures"};
  LineCheck line_check_{failures_.lines()};
  PublicAddress public_address_;
  OtherFirewalls other_firewalls_;
  LocalNetworks local_networks_;
  LineState line_;
  std::vector<std::string> warnings_;  // of the last set-up

  mutable std::mutex mutex_;
  Wanted wanted_;
  HostReport report_;

  EventLoop loop_;
  std::vector<EventLoop::Watch> changes_;
  Alarm next_set_up_{loop_, [this] { set_up(); }};
  Alarm next_look_{loop_, [this] { look_around(); }};
  Alarm next_check_{loop_, [this] { check_line(); }};
  std::jthread thread_;
};

}  // namespace hopstack
