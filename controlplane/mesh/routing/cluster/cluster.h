// Cluster routing. docs/cluster.md describes it and its departures from the paper. The parts:
//
//   neighbourhood   the neighbours, their clusters, and a head's gateways
//   link_grades     which links are good enough to form clusters over
//   formation       elects heads, and tells the neighbours
//   requests        spreads C_RREQ from cluster to cluster, as request_plan decides
//   route_setup     C_RREP, C_RSETUP and C_RREPAIR, which next_hop steers from node to node
//   route_table     the next hop to each active destination; C_RUNREACH
//   route_cache     the cluster routes that a head keeps for its members
//   searches        a source's tries, until it has a route or gives up
//   message_sender  sends messages, and counts them
//   clone_search    asks the mesh for this node's own address
#pragma once

#include "controlplane/mesh/routing/protocol_type.h"

namespace hopstack::cluster {

ProtocolType protocol_type();

// The tables of the paper's section 6.
struct View {
  struct Route {
    Address destination;
    std::optional<NodeId> next_hop;
    std::vector<NodeId> heads;  // from this node's cluster on
    std::string_view state;
    Duration timer;
  };
  struct CachedRoute {
    Address destination;
    std::vector<NodeId> heads;
    Duration timer;
  };

  std::string_view role;
  std::optional<NodeId> head;
  std::vector<NodeId> members;
  // By neighbouring cluster: a head's members and itself, or a member's neighbours in it.
  std::map<NodeId, std::vector<NodeId>> gateways;
  std::vector<CachedRoute> cached_routes;
  std::vector<Route> routes;
};

// Nothing if the protocol is another.
std::optional<View> view_of(const Protocol& protocol, Time now);

}  // namespace hopstack::cluster
