// All that the host's firewall, routes, settings and helper programs follow from. Each of those is
// a pure function of this, and a small reconciler puts it in place.
#pragma once

#include "controlplane/host/view/resolv_conf.h"
#include "controlplane/host/view/zones.h"

namespace hopstack {

// At Situation::address_for_own_queries().
inline constexpr uint16_t kOwnQueriesPort = 4654;

// The kernel's settings as they would be without the daemon.
struct OriginalSettings {
  Interfaces forward_ipv4;  // what arrives there
  bool forwards_ipv6 = false;
  // Another program wants it for the whole host, even if the daemon was the first to turn it on.
  bool all_want_ipv4 = false;
  bool all_want_ipv6 = false;
  Interfaces heed_routers;  // and would stop once the host forwards
};

// What has to be looked for, since the kernel does not tell when it changes.
struct Findings {
  HostResolvers resolvers;
  bool has_legacy_iptables = false;
  std::vector<LanDevice> devices;                  // with a lease, be it of a former network
  std::vector<InterfaceAddress> former_addresses;  // of the gateway on the LAN
  std::set<IpAddress> public_addresses;            // of the provider's router
  bool takes_own_queries = false;                  // the dnsmasq for this host's programs runs

  bool operator==(const Findings&) const = default;
};

struct Situation {
  // The host's own addresses by which it reaches the internet, and is reached from there.
  std::vector<KernelAddress> line_addresses() const;
  // Those of `resolvers` that are not the LAN's own.
  NameServerAddresses other_than_own(NameServerAddresses resolvers) const;
  // Where a dnsmasq takes what this host's programs ask their first resolver.
  std::optional<IpAddress> address_for_own_queries() const;
  // The likeliest of another program's to drop packets at that hook. Empty if there is none.
  std::string other_firewall(uint32_t hook) const;
  bool has_other_firewall() const;
  bool borrows_uplink() const;

  Address self;
  GatewayConfig config;  // with the LAN's present address
  HostRoutes mesh;
  HostView host;
  Zones zones;
  OriginalSettings original;
  Findings found;
  uint16_t link_port = 0;         // of links over UDP, if there are any
  bool listens = false;           // at that port
  uint16_t name_server_port = 0;  // on loopback, where the daemon answers for kMeshDomain
  // Since the start. A connection that `allow` forbids may then once have been allowed.
  bool allow_has_changed = false;
};

}  // namespace hopstack
