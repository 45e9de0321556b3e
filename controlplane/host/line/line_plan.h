// How the line is to be tried: along the way that the traffic takes, by the `check` addresses, or
// without those by its resolvers, or without either by its route.
#pragma once

#include "controlplane/host/routing/mesh_routes.h"
#include "controlplane/mesh/gateway/line_state.h"

namespace hopstack {

struct LinePlan {
  static LinePlan of(const Situation& now, const RoutePlan& routes);

  std::string interface;  // by which the traffic leaves; empty if the node has no line
  UplinkHealth has_route;
  std::vector<IpAddress> checks;
  bool has_resolvers = false;
  NameServerAddresses resolvers;             // those to ask
  std::vector<IpAddress> resolvers_of_line;  // those that stand in for `checks`
  // Where no resolver lies behind the line, its router is asked too. Not every router resolves
  // names, so `resolvers_of_line` count only once this one has.
  std::optional<IpAddress> router;
  std::string fault;  // what to say if the line fails
  UplinkHealth leads_guests_out{true, true};
  std::string bar_to_guests;
};

}  // namespace hopstack
