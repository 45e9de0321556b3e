// Turns what the levels know into routes by prefix. A frame whose stack has run out takes the
// longest match, which leads to a node that shares more digits with its destination than this one.
// So it cannot go round in a circle.
#pragma once

#include <absl/container/btree_map.h>
#include <absl/container/btree_set.h>

#include "controlplane/mesh/routing/protocol.h"
#include "controlplane/mesh/routing/tunnel_vector/digits.h"
#include "controlplane/mesh/routing/tunnel_vector/tunnel.h"

namespace hopstack::tunnel_vector {

class Forwarding {
 public:
  // Which part of which level knows a way.
  struct Source {
    int level;
    bool is_link;  // else a tunnel vector
    auto operator<=>(const Source&) const = default;
  };

  // With `short_cuts`, any node that is known may be taken for as many digits as it matches.
  Forwarding(NodeId self, RouteSink& routes, Digits digits, bool short_cuts)
      : self_(self), routes_(routes), digits_(digits), short_cuts_(short_cuts) {}

  void offer(Source source, const Tunnel& tunnel);
  void withdraw(Source source, NodeId end);
  // A whole path for this node's own frames, or null if there is none any more.
  void set_pruned(Address destination, const RouteView* pruned);
  // Tells the data plane of the changes so far.
  void install();

  // What another's frame would take, or null.
  const Labels* labels_for(Address destination) const;
  // Null unless the first level knows that node, and so the shortest path to it.
  const Labels* shortest_to(Address destination) const;
  // Those of every tunnel that is known.
  std::vector<const Labels*> all_tunnels() const;
  std::vector<RouteView> views() const;

 private:
  struct CostedRoute {
    Cost cost;
    Route route;
  };

  void install(Prefix block);
  // The first digit in which `end` differs from this node, with all before it.
  Prefix block_of(NodeId end) const { return digits_.prefix(end, digits_.shared(self_, end) + 1); }

  const NodeId self_;
  RouteSink& routes_;
  const Digits digits_;
  const bool short_cuts_;
  absl::btree_map<std::pair<NodeId, Source>, CostedRoute> ways_;
  absl::btree_map<Address, RouteView> pruned_;
  absl::btree_map<Prefix, Route> installed_;
  absl::btree_set<Prefix> changed_;
};

}  // namespace hopstack::tunnel_vector
