// What the gateway does for the LAN's devices, by radvd and dnsmasq, and what it finds out about
// them. For one thread, with whose end those programs end too.
#pragma once

#include "controlplane/host/lan/device_addresses.h"
#include "controlplane/host/lan/former_addresses.h"
#include "controlplane/host/lan/helper.h"
#include "controlplane/host/lan/leases.h"
#include "controlplane/host/linux/dhcp_probe.h"

namespace hopstack {

class Lan {
 public:
  explicit Lan(StateFiles& files) : files_(files) {}
  ~Lan() { radvd_.end(); }

  // Returns what has failed, and is to be tried again.
  std::vector<absl::Status> serve(const Situation& now);
  // Fills in its part of `found`. To be called about once a second, and after serve().
  void look(const Situation& now, Time time, Findings& found);
  const std::optional<std::string>& other_dhcp_server() const { return other_server_; }
  // Readable when a program has ended or the leases have changed, or -1.
  std::array<int, 5> fds() const;

 private:
  absl::Status check_dhcp_port(const Situation& now) const;
  absl::Status check_dns_port(const Situation& now) const;
  void look_for_other_server(const Situation& now, Time time);

  StateFiles& files_;
  std::optional<Leases> leases_;
  std::optional<FormerAddresses> former_;
  DeviceAddresses device_addresses_;
  Helper radvd_{"devices on the LAN get no addresses", "radvd"};
  Helper dnsmasq_{"DHCP and DNS are down", "dnsmasq-base"};
  Helper hosts_dnsmasq_{"this host's programs get no names of the mesh", "dnsmasq-base"};
  Helper guests_dnsmasq_{"the guests of the uplink get no names", "dnsmasq-base"};

  std::optional<DhcpProbe> dhcp_probe_;
  Time probed_ = kLongAgo;
  Time other_server_heard_ = kLongAgo;
  std::optional<std::string> other_server_;
};

}  // namespace hopstack
