#include "controlplane/mesh/routing/multipath.h"

#include "controlplane/mesh/links/flow_shares.h"

namespace hopstack {

bool costs_about_as_much(const RatedPath& path, const RatedPath& best) {
  const auto is_near = [](uint64_t cost, uint64_t least) { return cost <= least + least / 8; };
  const auto without_rate = [](const RatedPath& one) {
    return one.path.cost() - std::min(one.rate_cost, one.path.cost());
  };
  return is_near(path.path.cost(), best.path.cost()) ||
         (is_near(without_rate(path), without_rate(best)) &&
          is_near(without_rate(best), without_rate(path)));
}

bool have_a_link_in_common(const Path& one, const Path& other) {
  for (size_t i = 1; i < one.size(); ++i) {
    if (other.crosses({one[i - 1], one[i]})) return true;
  }
  return false;
}

// A packet has to fit whichever path its flow takes, so the longest counts against the MTU.
Route shared_route(const RatedPath& best, std::span<const RatedPath> others, const Route& before) {
  Route route = best.route;
  std::vector<const Path*> paths{&best.path};
  std::vector<RatedWay> ways{{best.route.labels, best.rate}};
  for (const RatedPath& other : others) {
    const auto overlaps = [&](const Path* path) {
      return have_a_link_in_common(*path, other.path);
    };
    const Labels& labels = other.route.labels;
    if (other.route.mtu < best.route.mtu || labels.size() > kMaxHops ||
        !costs_about_as_much(other, best) || std::ranges::any_of(paths, overlaps))
      continue;
    paths.push_back(&other.path);
    ways.push_back({labels, other.rate});
    const size_t extra = labels.size() - std::min(labels.size(), best.route.labels.size());
    route.mtu = std::min<size_t>(route.mtu, other.route.mtu - extra * sizeof(Label));
  }
  route.multipath = share_flows(ways, before.multipath);
  return route.multipath != nullptr ? route : best.route;
}

std::vector<RatedPath> paths_of(const Route& route, const RatedPath& best,
                                std::span<const RatedPath> others) {
  std::vector<RatedPath> paths{best};
  std::ranges::copy_if(others, std::back_inserter(paths), [&](const RatedPath& other) {
    return route.multipath != nullptr &&
           std::ranges::count(route.multipath->ways, other.route.labels) > 0;
  });
  return paths;
}

}  // namespace hopstack
