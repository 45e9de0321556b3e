#include "controlplane/host/lan/dnsmasq.h"

#include <linux/capability.h>

#include "controlplane/host/view/policy.h"
#include "controlplane/mesh/gateway/address_space.h"
#include "controlplane/mesh/runtime/names.h"

namespace hopstack {
namespace {

constexpr size_t kMaxReverseZones = 64;

Arguments dnsmasq_with(const Arguments& options) {
  Arguments command{"dnsmasq",     "--keep-in-foreground", "--conf-file=/dev/null",
                    "--pid-file=", "--log-facility=-",     "--no-hosts",
                    "--no-resolv"};
  command.insert(command.end(), options.begin(), options.end());
  return command;
}

// Its clients' names without a dot, and their private addresses, are not asked upstream.
Arguments discreet_dnsmasq_with(Arguments options) {
  options.insert(options.begin(), {"--domain-needed", "--bogus-priv"});
  return dnsmasq_with(options);
}

void add_resolvers(const NameServerAddresses& resolvers, Arguments& options) {
  for (const NameServerAddress& resolver : resolvers)
    options.push_back("--server=" + resolver.to_string());
}

NameServerAddresses configured_resolvers(const Situation& now) {
  NameServerAddresses resolvers;
  for (const IpAddress& address : now.config.services.upstream) resolvers.push_back({address});
  return resolvers;
}

// Wherever an address of the mesh lies. Private ranges are taken whole, so that a new home seldom
// means a restart; dnsmasq itself keeps the queries for the others from leaving.
IpPrefixes reverse_zones(const Situation& now) {
  IpPrefixes in_use = now.config.announce;
  std::ranges::remove_copy_if(now.mesh.routes, std::back_inserter(in_use), is_default);
  IpPrefixes zones{now.config.guest_prefix, mesh_prefix()};
  for (const char* text : {"10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16"}) {
    if (const IpPrefix range = *IpPrefix::parse(text); any_overlaps(in_use, range))
      zones.push_back(range);
  }
  for (const IpPrefix& prefix : in_use) {
    if (!any_holds(zones, prefix) && zones.size() < kMaxReverseZones) zones.push_back(prefix);
  }
  return zones;
}

void add_dns(const Situation& now, Arguments& options) {
  const std::string own = fmt::format("127.0.0.1#{}", now.name_server_port);
  // The node's address is hop0's too, and the host's own queries for it seem to come from there.
  options.insert(options.end(),
                 {std::string(kWithDns), "--listen-address=" + now.self.to_string(),
                  "--cache-size=1000", fmt::format("--server=/{}/{}", kMeshDomain, own)});
  for (const IpPrefix& zone : reverse_zones(now))
    options.push_back(fmt::format("--rev-server={},{}", zone.to_string(), own));
  if (!now.config.services.upstream.empty())
    return add_resolvers(configured_resolvers(now), options);
  if (const std::optional<Address> uplink = now.mesh.uplink_resolver)
    return options.push_back(fmt::format("--server={}#{}", uplink->to_string(), kUplinkDnsPort));
  add_resolvers(now.other_than_own(now.found.resolvers.listed), options);
}

// The first quarter of the network is left for addresses that are set by hand.
void add_dhcp(const Situation& now, Arguments& options) {
  const LanServices& services = now.config.services;
  const uint32_t first = ipv4_of(services.ipv4->network.first());
  const uint32_t host_mask = UINT32_MAX >> services.ipv4->network.family_length();
  const auto dotted = [](uint32_t address) { return to_string(mapped(address)); };
  const std::string domain = fmt::format("{}.{}", now.mesh.dns_label, kMeshDomain);
  options.insert(
      options.end(),
      {std::string(kWithDhcp), "--quiet-dhcp", "--dhcp-leasefile=/proc/self/fd/0",
       fmt::format("--dhcp-range={},{},{},{}m", dotted(first + host_mask / 4 + 1),
                   dotted(first + host_mask - 1), dotted(~host_mask), kLeaseTime / 1min),
       "--domain=" + domain,
       // Browsers would take their proxy from a device of the first name.
       "--dhcp-name-match=set:reserved,wpad",
       "--dhcp-name-match=set:reserved," + now.mesh.dns_label, "--dhcp-ignore-names=tag:reserved"});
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

}  // namespace

Invocation dnsmasq_for_lan(const Situation& now, bool with_dhcp, bool with_dns) {
  if (!with_dhcp && !with_dns) return {};
  Arguments options{"--bind-dynamic", "--interface=" + now.zones.lan, "--except-interface=lo"};
  if (with_dhcp) add_dhcp(now, options);
  with_dns ? add_dns(now, options) : options.push_back("--port=0");
  return {discreet_dnsmasq_with(options),
          CAP_TO_MASK(CAP_NET_BIND_SERVICE) |
              (with_dhcp ? CAP_TO_MASK(CAP_NET_ADMIN) | CAP_TO_MASK(CAP_NET_RAW) : 0U)};
}

// All goes to the LAN's, but for a name without a dot. Unless a device has that name, it is for the
// host's resolvers, as it would be without the daemon.
Invocation dnsmasq_for_host(const Situation& now) {
  const std::optional<IpAddress> address = now.address_for_own_queries();
  if (!address) return {};
  Arguments options{fmt::format("--port={}", kOwnQueriesPort), "--bind-dynamic",
                    "--listen-address=" + to_string(*address), "--cache-size=0",
                    "--server=" + now.self.to_string()};
  for (const NameServerAddress& resolver : now.other_than_own(now.found.resolvers.listed))
    options.push_back("--server=//" + resolver.to_string());
  // In order, so that only a name that comes or goes means a restart.
  std::set<std::string> labels;
  for (const LanDevice& device : now.found.devices) labels.insert(dns_label(device.name));
  labels.erase("");
  for (const std::string& label : labels)
    options.push_back(fmt::format("--server=/{}/{}", label, now.self.to_string()));
  return {dnsmasq_with(options)};
}

// It knows no name of this home's.
Invocation dnsmasq_for_guests(const Situation& now) {
  if (!now.config.uplink.dns) return {};
  Arguments options{fmt::format("--port={}", kUplinkDnsPort),
                    "--bind-interfaces",
                    "--listen-address=" + now.self.to_string(),
                    "--cache-size=0",
                    fmt::format("--local=/{}/", kMeshDomain),
                    "--rev-server=" + now.config.guest_prefix.to_string()};
  const NameServerAddresses hosts = now.other_than_own(now.found.resolvers.listed);
  add_resolvers(hosts.empty() ? configured_resolvers(now) : hosts, options);
  return {discreet_dnsmasq_with(options)};
}

}  // namespace hopstack
