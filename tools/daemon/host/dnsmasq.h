// Runs dnsmasq: one for DHCP and DNS on the LAN, and one that forwards the DNS queries of those who
// use the node's uplink. For one thread, with whose end they end too.
//
// All options are arguments, and none holds a name that a device or another node has chosen.
#pragma once

#include "controlplane/gateway/gateway_config.h"
#include "tools/daemon/host/leases.h"
#include "tools/linux/process.h"

namespace hopstack {

class Dnsmasq {
 public:
  struct Plan {
    const GatewayConfig& config;
    const HostRoutes& routes;
    Address self;
    bool has_lan;
    uint16_t name_server_port;  // on loopback, where the daemon answers for kMeshDomain
  };

  explicit Dnsmasq(StateFiles& files) : files_(files) {}

  // Each starts, restarts or stops its process to fit the plan, and is to be called again after a
  // failure.
  absl::Status serve_lan(const Plan& plan, std::vector<std::string>& warnings);
  absl::Status serve_uplink(const Plan& plan);

  std::vector<LanDevice> leases() { return leases_ ? leases_->read() : std::vector<LanDevice>(); }
  // Readable when a process has ended or the leases have changed, or -1.
  std::array<int, 3> fds() const { return {lan_.fd(), uplink_.fd(), leases_ ? leases_->fd() : -1}; }

 private:
  struct Instance {
    // Stops if there are no options.
    absl::Status run(const Arguments& options, uint32_t capabilities, int leases = -1);
    bool runs_with(std::string_view option) const;
    int fd() const { return child != nullptr ? child->fd() : -1; }

    Arguments running;
    std::unique_ptr<Child> child;
  };

  StateFiles& files_;
  std::optional<Leases> leases_;
  Instance lan_;
  Instance uplink_;
};

}  // namespace hopstack
