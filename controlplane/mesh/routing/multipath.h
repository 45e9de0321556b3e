// Which whole paths to one destination share its flows.
#pragma once

#include <span>

#include "controlplane/mesh/routing/path.h"
#include "proto/planes/table_update.h"

namespace hopstack {

inline constexpr size_t kMaxSharingPaths = 4;

struct RatedPath {
  void add_link(const auto& link) {
    route.labels.push_back(link.label);
    route.mtu = std::min(route.mtu, link.mtu);
    rate = std::min(rate, link.rate);
    rate_cost += link.rate_cost;
    loss_cost += link.loss_cost;
  }

  Path path;
  Route route;
  Rate rate = kFastRate;  // of its slowest link
  Cost rate_cost = 0;     // the part of its cost that is for rates
  Cost loss_cost = 0;
};

// The shares make up for a difference in rate, so that part of the costs need not be alike.
bool costs_about_as_much(const RatedPath& path, const RatedPath& best);
bool have_a_link_in_common(const Path& one, const Path& other);

// The route over `best`, and over those of `others` that cost about as much and are disjoint.
Route shared_route(const RatedPath& best, std::span<const RatedPath> others, const Route& before);
// Those of the paths that such a route takes.
std::vector<RatedPath> paths_of(const Route& route, const RatedPath& best,
                                std::span<const RatedPath> others);

}  // namespace hopstack
