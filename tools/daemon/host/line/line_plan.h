// How the line is to be tried: along the way that the traffic takes, by the `check` addresses, or
// without those by its resolvers, or without either by its route.
#pragma once

#include "controlplane/gateway/line_state.h"
#include "tools/daemon/host/routing/mesh_routes.h"

namespace hopstack {

struct LinePlan {
  static LinePlan of(const Situation& now, const RoutePlan& routes);

  std::string interface;  // by which the traffic leaves; empty if the node has no line
  UplinkHealth has_route;
  std::vector<IpAddress> checks;
  bool has_resolvers = false;
  NameServerAddresses resolvers;             // those to ask
  std::vector<IpAddress> resolvers_of_line;  // those that stand in for `checks`
  std::string fault;                         // what to say if the line fails
  UplinkHealth leads_guests_out{true, true};
  std::string bar_to_guests;
};

}  // namespace hopstack
