// Keeps the mesh's table of routes, and decides which of the host's own routes come before it.
//
// A stranger can give a host routes, by router advertisements and DHCP. So what may have come that
// way never takes a node's address or an accepted prefix out of the mesh, nor a part of the home's
// networks out of the home. What only the host's administrator can have made takes precedence.
#pragma once

#include <map>

#include "proto/ip/prefix_sets.h"
#include "tools/daemon/host/host_view.h"

namespace hopstack {

struct RoutePlan {
  LocalNetworks local;
  IpPrefixes meshed;  // what lies in the mesh and nowhere else, but for the internet
  IpPrefixes home;    // what the node offers, as far as it lies on interfaces that are not outside
  std::set<KernelRoute> table;
  std::vector<std::string> warnings;
};

class MeshRoutes {
 public:
  explicit MeshRoutes(Address self) : self_(self) {}

  RoutePlan plan(const HostView& host, const GatewayConfig& config, const IpPrefixes& into_mesh);
  // Makes the table so. Returns how many routes it has had to put back.
  absl::StatusOr<size_t> install(const HostView& host, const RoutePlan& plan);

 private:
  enum class Rank : uint8_t {
    kOwn,         // it wins against any announcement
    kYielding,    // it counts until an announcement takes its place
    kOverridden,  // it has no effect
  };

  using RankedRoutes = std::vector<std::pair<KernelRoute, Rank>>;

  // All but default routes and those into the mesh.
  RankedRoutes rank_routes(const HostView& host);
  Rank rank_of(const KernelRoute& route, const HostView& host) const;

  const Address self_;
  // From the last plan: the prefixes that it has settled, and the routes that were there before.
  std::map<IpPrefix, bool> settled_;
  std::set<std::pair<IpPrefix, int>> own_;
  std::map<int, IpPrefix> first_networks_;  // of IPv4, by interface
  std::set<KernelRoute> installed_;
};

}  // namespace hopstack
