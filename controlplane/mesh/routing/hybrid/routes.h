// Keeps each route in use on the best path that the known topology has. A source that meets a
// broken link goes round it at once, and does not wait for the topology node to say so.
#pragma once

#include "controlplane/mesh/routing/awaited_routes.h"
#include "controlplane/mesh/routing/broken_links.h"
#include "controlplane/mesh/routing/hybrid/paths.h"
#include "controlplane/mesh/runtime/flow_spell.h"

namespace hopstack::hybrid {

class Routes {
 public:
  // `own_table` gives this node's links as they are now.
  Routes(const Services& services, const Topology& topology,
         std::function<NeighbourTable()> own_table);

  void on_wanted(Address destination);
  void on_used(Address destination);
  void on_broken(LinkId link);
  // The topology or this node's own links have changed.
  void on_change();

  std::vector<RatedPath> paths_in_use(Address destination) const;
  std::vector<RouteView> views() const;

 private:
  struct Destination {
    std::optional<FoundPath> found;
    Route installed;
    FlowSpell spell;
    Time last_use;
    bool is_sustained = false;
  };

  void compute();
  void adopt(const PathQuery& query, std::map<Address, FoundPath> paths);
  void plan_review(Time query_time);
  void review();

  const Services& services_;
  Runtime& runtime_;
  const Topology& topology_;
  const std::function<NeighbourTable()> own_table_;
  std::map<Address, Destination> destinations_;
  BrokenLinks broken_{64};
  bool is_computing_ = false;
  bool is_stale_ = false;
  bool is_stuck_ = false;  // some destination has no path
  AwaitedRoutes awaited_;
  Timer compute_timer_;
  Timer review_timer_;
};

}  // namespace hopstack::hybrid
