#include "tools/daemon/host/dnsmasq.h"

#include <linux/capability.h>

#include <sstream>

#include "tools/linux/sockets.h"

namespace hopstack {
namespace {

constexpr uint16_t kDnsPort = 53;
constexpr uint16_t kDhcpPort = 67;
constexpr std::string_view kWithDns = "--port=53";
constexpr std::string_view kWithDhcp = "--dhcp-authoritative";
// Short, so that the devices soon follow a prefix that has moved.
constexpr std::string_view kLeaseTime = "20m";

void add_dns(const Dnsmasq::Plan& plan, Arguments& options) {
  options.insert(options.end(),
                 {std::string(kWithDns), "--cache-size=1000",
                  fmt::format("--server=/{}/127.0.0.1#{}", kMeshDomain, plan.name_server_port)});
  const std::vector<IpAddress>& upstream = plan.config.services.upstream;
  const std::optional<Address> uplink = plan.routes.uplink_resolver;
  for (const IpAddress& resolver : upstream) options.push_back("--server=" + to_string(resolver));
  if (uplink && upstream.empty())
    options.push_back(fmt::format("--server={}#{}", uplink->to_string(), kUplinkDnsPort));
  if (uplink || !upstream.empty()) options.emplace_back("--no-resolv");
}

// The first quarter of the network is left for addresses that are set by hand.
void add_dhcp(const Dnsmasq::Plan& plan, Arguments& options) {
  const LanServices& services = plan.config.services;
  const uint32_t first = ipv4_of(services.ipv4->network.first());
  const uint32_t host_mask = UINT32_MAX >> services.ipv4->network.family_length();
  const auto dotted = [](uint32_t address) { return to_string(mapped(address)); };
  const std::string domain = fmt::format("{}.{}", plan.routes.dns_label, kMeshDomain);
  options.insert(options.end(),
                 {std::string(kWithDhcp), "--quiet-dhcp", "--dhcp-leasefile=/proc/self/fd/0",
                  fmt::format("--dhcp-range={},{},{},{}", dotted(first + host_mask / 4 + 1),
                              dotted(first + host_mask - 1), dotted(~host_mask), kLeaseTime),
                  "--domain=" + domain,
                  // Browsers would take their proxy from a device of the first name.
                  "--dhcp-name-match=set:reserved,wpad",
                  "--dhcp-name-match=set:reserved," + plan.routes.dns_label,
                  "--dhcp-ignore-names=tag:reserved"});
  // With its domain, a name such as "ignore" is no keyword.
  for (const LanDevice& fixed : services.leases) {
    options.push_back(fmt::format("--dhcp-host={},{},{}.{}", to_string(fixed.mac),
                                  to_string(fixed.address), fixed.name, domain));
  }
  std::string resolvers = services.dns ? ",0.0.0.0" : "";
  for (const IpAddress& resolver : services.upstream) {
    if (!services.dns && is_ipv4(resolver)) resolvers += "," + to_string(resolver);
  }
  options.push_back("--dhcp-option=option:dns-server" + resolvers);
  if (services.dns)
    options.push_back(fmt::format("--dhcp-option=option:domain-search,{},{}", domain, kMeshDomain));
}

absl::Status check_dns_port(const Dnsmasq::Plan& plan) {
  std::vector<IpAddress> addresses{plan.self.host()};
  if (const auto& ipv4 = plan.config.services.ipv4) addresses.push_back(ipv4->address);
  for (const IpAddress& address : addresses) {
    if (!is_port_taken({address, kDnsPort}, SOCK_DGRAM) &&
        !is_port_taken({address, kDnsPort}, SOCK_STREAM))
      continue;
    return failure(
        "the LAN gets no DNS from Hopstack, since another program has port 53; `ss -lnp sport 53` "
        "names it, so keep it off {}, or set \"dns: false\"",
        plan.config.lan);
  }
  return absl::OkStatus();
}

absl::Status check_dhcp_port(const std::string& lan) {
  if (!is_port_taken({mapped(0), kDhcpPort}, SOCK_DGRAM, lan)) return absl::OkStatus();
  return failure(
      "the LAN gets no DHCP from Hopstack, since another program has port 67; `ss -lnp sport 67` "
      "names it, so keep it off {}, or set \"dhcp: false\"",
      lan);
}

bool host_has_far_resolver() {
  std::istringstream words(read_file("/etc/resolv.conf", 1 << 20).value_or(""));
  for (std::string word; words >> word;) {
    if (word == "nameserver" && words >> word && !word.starts_with("127.") && word != "::1")
      return true;
  }
  return false;
}

}  // namespace

absl::Status Dnsmasq::serve_lan(const Plan& plan, std::vector<std::string>& warnings) {
  const LanServices& services = plan.config.services;
  const bool is_ready = plan.has_lan && !plan.routes.dns_label.empty() &&
                        services.has_ipv4() == services.ipv4.has_value();
  Arguments options;
  absl::Status status;
  if (is_ready && services.dhcp) {
    if (!lan_.runs_with(kWithDhcp)) status = check_dhcp_port(plan.config.lan);
    if (!leases_) leases_.emplace(files_);
    if (status.ok()) add_dhcp(plan, options);
  }
  if (is_ready && services.dns) {
    const absl::Status port = lan_.runs_with(kWithDns) ? absl::OkStatus() : check_dns_port(plan);
    if (port.ok()) add_dns(plan, options);
    status.Update(port);
    if (std::ranges::count(plan.routes.routes, internet(true)) > 0 &&
        !plan.routes.uplink_resolver && services.upstream.empty() && !host_has_far_resolver()) {
      warnings.emplace_back(
          "names on the internet do not resolve, since the uplink in use forwards no DNS; ask its "
          "owner to set \"uplink.dns\", or name a resolver in \"lan.upstream\"");
    }
  }
  if (!options.empty()) {
    if (std::ranges::count(options, kWithDns) == 0) options.emplace_back("--port=0");
    options.insert(options.end(),
                   {"--bind-dynamic", "--interface=" + plan.config.lan, "--except-interface=lo"});
  }
  status.Update(
      lan_.run(options,
               CAP_TO_MASK(CAP_NET_BIND_SERVICE) |
                   (services.dhcp ? CAP_TO_MASK(CAP_NET_ADMIN) | CAP_TO_MASK(CAP_NET_RAW) : 0),
               leases_ ? leases_->file() : -1));
  return status;
}

// It knows no name of this home's, even if the host's resolver is the LAN's.
absl::Status Dnsmasq::serve_uplink(const Plan& plan) {
  if (!plan.config.uplink.dns) return uplink_.run({}, 0);
  return uplink_.run({fmt::format("--port={}", kUplinkDnsPort), "--bind-interfaces",
                      "--listen-address=" + plan.self.to_string(), "--cache-size=0",
                      fmt::format("--local=/{}/", kMeshDomain)},
                     0);
}

bool Dnsmasq::Instance::runs_with(std::string_view option) const {
  return std::ranges::count(running, option) > 0;
}

absl::Status Dnsmasq::Instance::run(const Arguments& options, uint32_t capabilities, int leases) {
  const bool has_ended = child != nullptr && child->has_ended();
  if (options == running && !has_ended) return absl::OkStatus();
  child.reset();
  running.clear();
  if (has_ended) return failure("dnsmasq has ended, so DHCP and DNS are down; the log says why");
  if (options.empty()) return absl::OkStatus();
  if (!is_installed("dnsmasq")) return failure("DHCP and DNS are down; install dnsmasq-base");

  Arguments command{"dnsmasq",         "--keep-in-foreground", "--conf-file=/dev/null",
                    "--pid-file=",     "--log-facility=-",     "--no-hosts",
                    "--domain-needed", "--bogus-priv"};
  command.insert(command.end(), options.begin(), options.end());
  // It closes all other descriptors before it opens its leases.
  ASSIGN_OR_RETURN(child, Child::start(command, capabilities, {}, leases));
  running = options;
  return absl::OkStatus();
}

}  // namespace hopstack
