// Plans the mesh's table of routes, and decides which of the host's own routes come before it.
//
// A stranger can give a host routes, by router advertisements and DHCP. So what may have come that
// way never takes a node's address or an accepted prefix out of the mesh, nor a part of the home's
// networks out of the home. What only the host's administrator can have made takes precedence.
#pragma once

#include <map>

#include "controlplane/host/view/situation.h"
#include "proto/ip/prefix_sets.h"

namespace hopstack {

// Some routes win only if they were there first, so each plan leaves this to the next.
struct RouteHistory {
  std::map<IpPrefix, bool> settled;
  std::set<std::pair<IpPrefix, int>> own;
  std::map<int, IpPrefix> first_networks;  // of IPv4, by interface
};

struct RoutePlan {
  static RoutePlan of(const Situation& now, const RouteHistory& before = {});

  LocalNetworks local;
  IpPrefixes meshed;  // what lies in the mesh and nowhere else, but for the internet
  IpPrefixes home;    // what the node offers, as far as it lies on interfaces that are not outside
  std::set<KernelRoute> table;
  std::vector<std::string> warnings;
  RouteHistory history;
};

}  // namespace hopstack
