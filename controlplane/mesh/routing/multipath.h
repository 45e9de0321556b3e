// Which whole paths to one destination share its flows.
#pragma once

#include <span>

#include "controlplane/mesh/routing/path.h"
#include "proto/planes/table_update.h"

namespace hopstack {

inline constexpr size_t kMaxSharingPaths = 4;

struct RatedPath {
  void add_link(Label label, uint16_t mtu, Rate link_rate, Cost link_rate_cost) {
    route.labels.push_back(label);
    route.mtu = std::min(route.mtu, mtu);
    rate = std::min(rate, link_rate);
    rate_cost += link_rate_cost;
  }

  Path path;
  Route route;
  Rate rate = kFastRate;  // of its slowest link
  Cost rate_cost = 0;     // the part of its cost that is for rates
};

// The shares make up for a difference in rate, so that part of the costs need not be alike.
bool costs_about_as_much(const RatedPath& path, const RatedPath& best);
bool have_a_link_in_common(const Path& one, const Path& other);

// The route over `best`, and over those of `others` that cost about as much and are disjoint.
Route shared_route(const RatedPath& best, std::span<const RatedPath> others, const Route& before);

}  // namespace hopstack
