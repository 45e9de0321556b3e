// The paper's sections 7.2 to 7.5: C_RREP, C_RSETUP and C_RREPAIR, and their back-tracking. Each
// passes along a list of clusters and leaves routes behind.
//
// No loop can form. A route to where a route message is going is always replaced, and the next
// node's is replaced later. A route to where it came from replaces only one of an older version.
#pragma once

#include "controlplane/mesh/routing/cluster/next_hop.h"
#include "controlplane/mesh/routing/cluster/requests.h"
#include "controlplane/mesh/routing/cluster/route_cache.h"
#include "controlplane/mesh/routing/cluster/route_table.h"

namespace hopstack::cluster {

using RouteMessage = wire::cluster::Walk;

class RouteSetup {
 public:
  RouteSetup(Runtime& runtime, Neighbourhood& around, MessageSender& message_sender,
             const Requests& requests, RouteTable& table, RouteCache& cache);

  // For what this node says of itself.
  uint64_t next_version() { return ++version_; }

  void reply_to(const Request& request);
  // The list may be stale, so it is the destination's confirmation that leaves the routes to it.
  // False at a dead end.
  bool set_up(Address destination, const Heads& heads);
  // Passes the news of a dead end on towards the source.
  void refuse_set_up(Address source, Address destination);
  // For a destination that the table has. `from` sent the frame that needs it. False at a dead end.
  bool repair(Address source, Address destination, std::optional<NodeId> from);
  void receive(const Neighbour& from, RouteMessage route_message);

 private:
  void learn_way_back(const Neighbour& from, const RouteMessage& route_message, Heads behind);
  void arrive(const Neighbour& from, const RouteMessage& route_message);
  bool go_on(RouteMessage& route_message, std::optional<NodeId> from);
  uint64_t raise_version(RouteMessage& route_message) const;
  void follow_route(const RouteMessage& route_message);

  Runtime& runtime_;
  Neighbourhood& around_;
  MessageSender& sender_;
  const Requests& requests_;
  RouteTable& table_;
  RouteCache& cache_;
  uint64_t version_;
};

}  // namespace hopstack::cluster
