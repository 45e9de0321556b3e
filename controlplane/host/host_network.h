// Puts the firewall, the settings and the routes in place as the situation wants them, and takes
// all back when it goes, but for the table that keeps a home closed.
#pragma once

#include "controlplane/host/firewall/firewall.h"
#include "controlplane/host/routing/route_table.h"
#include "controlplane/host/routing/stale_connections.h"
#include "controlplane/host/view/tap.h"

namespace hopstack {

class HostNetwork {
 public:
  // Takes back what an earlier daemon has left.
  explicit HostNetwork(const Config& config);
  HostNetwork(const HostNetwork&) = delete;
  HostNetwork& operator=(const HostNetwork&) = delete;
  ~HostNetwork();

  // Leaves the host as a daemon with this config does when it stops. Without a config that can be
  // read, the firewall stays as it is.
  static absl::Status clean_up(const std::string& control_socket, const Config* config);

  // Fills in what the kernel has to tell.
  absl::Status observe(const Config& config, const Tap& tap, Situation& now);
  // Adds what the operator should know, short of a failure, to `warnings`.
  absl::Status keep(const Situation& now, bool firewalls_have_changed,
                    std::vector<std::string>& warnings);
  absl::Status remove_stale_connections(const Situation& now, bool line_works);

  const RoutePlan& routes() const { return plan_; }
  bool settings_hold() const { return changes_->settings_hold(); }

 private:
  void note_put_back(const std::vector<std::string>& things);

  Firewall firewall_;
  bool has_lan_;
  bool owns_tables_ = false;
  std::optional<HostChanges> changes_;
  RoutePlan plan_;
  RouteTable table_;
  std::optional<ExpectedNat> connections_fit_;  // when they were last looked through
};

}  // namespace hopstack
