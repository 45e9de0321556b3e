#include "controlplane/host/lan/lan.h"

#include "controlplane/host/lan/dnsmasq.h"
#include "controlplane/host/lan/radvd.h"
#include "controlplane/host/linux/sockets.h"
#include "proto/ip/dns.h"

namespace hopstack {
namespace {

constexpr uint16_t kDhcpPort = 67;
constexpr Duration kLookForOtherServerEvery = 15s;

// The node has yet to tell its name and its automatic prefix at first.
bool is_ready(const Situation& now) {
  const LanServices& services = now.config.services;
  return now.host.index_of(now.zones.lan) != 0 && !now.mesh.dns_label.empty() &&
         services.has_ipv4() == services.ipv4.has_value();
}

std::vector<InterfaceAddress> present_addresses(const Situation& now) {
  std::vector<InterfaceAddress> addresses{{now.self.host(), prefix_of(now.self)}};
  if (now.config.services.ipv4) addresses.push_back(*now.config.services.ipv4);
  return addresses;
}

}  // namespace

std::vector<absl::Status> Lan::serve(const Situation& now) {
  const bool wants_dhcp = is_ready(now) && now.config.services.dhcp;
  const bool wants_dns = is_ready(now) && now.config.services.dns;
  const absl::Status dhcp_port = wants_dhcp ? check_dhcp_port(now) : absl::OkStatus();
  const absl::Status dns_port = wants_dns ? check_dns_port(now) : absl::OkStatus();
  if (wants_dhcp && !leases_) leases_.emplace(files_);
  std::vector<absl::Status> outcomes{
      dhcp_port, dns_port, radvd_.keep(radvd_for(now)),
      dnsmasq_.keep(dnsmasq_for_lan(now, wants_dhcp && dhcp_port.ok(), wants_dns && dns_port.ok()),
                    leases_ ? leases_->file() : -1),
      guests_dnsmasq_.keep(dnsmasq_for_guests(now))};
  // The firewall tells the helpers' queries from the host's by their user.
  const bool serves_host = dnsmasq_.runs_with(kWithDns) && Child::has_own_user();
  outcomes.push_back(hosts_dnsmasq_.keep(serves_host ? dnsmasq_for_host(now) : Invocation()));
  std::erase(outcomes, absl::OkStatus());
  return outcomes;
}

absl::Status Lan::check_dhcp_port(const Situation& now) const {
  if (dnsmasq_.runs_with(kWithDhcp) ||
      !is_port_taken({mapped(0), kDhcpPort}, SOCK_DGRAM, now.zones.lan))
    return absl::OkStatus();
  return failure(
      "the LAN gets no DHCP from Hopstack, since another program has port 67; `ss -lnp sport 67` "
      "names it, so keep it off {}, or set \"dhcp: false\"",
      now.zones.lan);
}

absl::Status Lan::check_dns_port(const Situation& now) const {
  const auto is_taken = [](const InterfaceAddress& own) {
    return is_port_taken({own.address, kDnsPort}, SOCK_DGRAM) ||
           is_port_taken({own.address, kDnsPort}, SOCK_STREAM);
  };
  if (dnsmasq_.runs_with(kWithDns) || std::ranges::none_of(present_addresses(now), is_taken))
    return absl::OkStatus();
  return failure(
      "the LAN gets no DNS from Hopstack, since another program has port 53; `ss -lnp sport 53` "
      "names it, so keep it off {}, or set \"dns: false\"",
      now.zones.lan);
}

void Lan::look(const Situation& now, Time time, Findings& found) {
  found.takes_own_queries = hosts_dnsmasq_.runs();
  found.devices = leases_ ? leases_->read() : std::vector<LanDevice>();
  // A device with a fixed lease may never ask for it.
  for (const LanDevice& fixed : now.config.services.leases) {
    if (std::ranges::count(found.devices, fixed.mac, &LanDevice::mac) == 0)
      found.devices.push_back(fixed);
  }
  device_addresses_.complete(found.devices, now, time);
  look_for_other_server(now, time);
  if (!is_ready(now)) return;
  if (!former_) former_.emplace(files_, time);
  found.former_addresses = former_->update(present_addresses(now), time);
}

void Lan::look_for_other_server(const Situation& now, Time time) {
  if (auto warning = dhcp_probe_ ? dhcp_probe_->take_warning() : std::nullopt) {
    other_server_ = std::move(warning);
    other_server_heard_ = time;
  }
  if (time > other_server_heard_ + 2 * kLookForOtherServerEvery + DhcpProbe::kTakes)
    other_server_.reset();
  if (time > probed_ + DhcpProbe::kTakes) dhcp_probe_.reset();
  if (time < probed_ + kLookForOtherServerEvery || !dnsmasq_.runs_with(kWithDhcp)) return;
  probed_ = time;
  dhcp_probe_.emplace(now.zones.lan);
}

std::array<int, 5> Lan::fds() const {
  return {radvd_.fd(), dnsmasq_.fd(), hosts_dnsmasq_.fd(), guests_dnsmasq_.fd(),
          leases_ ? leases_->fd() : -1};
}

}  // namespace hopstack
