#include "controlplane/mesh/routing/ssr/pruning.h"

namespace hopstack::ssr {

void extend_trail(Envelope& envelope, NodeId self, const Neighbour& from, const Links& links) {
  Path& trail = envelope.trail;
  if (const auto earlier = trail.find(self)) {
    trail.cut_after(*earlier);
    if (envelope.labelled) envelope.ways_back.resize(*earlier);
    return;
  }
  size_t behind = trail.size() - 1;
  const Neighbour* via = &from;
  for (size_t i = 0; envelope.pruning != Pruning::kNever && i < behind; ++i) {
    const Neighbour* other = links.neighbour(trail[i]);
    if (other != nullptr && trail.cost_to(i) + other->cost < trail.cost_to(behind) + via->cost) {
      behind = i;
      via = other;
    }
  }
  trail.cut_after(behind);
  trail.add(self, via->cost);
  if (envelope.labelled) {
    envelope.ways_back.resize(behind);
    envelope.ways_back.push_back({via->label, via->mtu, via->rate_cost, via->rate, via->loss_cost});
  }
}

void shorten_leg(Envelope& envelope, const Links& links, RouteCache& cache) {
  if (envelope.pruning == Pruning::kNever) return;
  const bool by_cache = envelope.pruning == Pruning::kByCache;
  const Path& leg = envelope.leg;
  const size_t here = envelope.position;

  size_t rejoin = 0;
  Cost best_gain = 0;
  for (size_t i = leg.size() - 1; i > here; --i) {
    const Cost along_leg = leg.cost_to(i) - leg.cost_to(here);
    if (along_leg <= best_gain) break;
    std::optional<Cost> cost;
    if (by_cache) {
      cost = cache.cost_to(leg[i], along_leg - best_gain);
    } else if (const Neighbour* neighbour = links.neighbour(leg[i])) {
      cost = neighbour->cost;
    }
    if (cost && *cost + best_gain < along_leg) {
      best_gain = along_leg - *cost;
      rejoin = i;
    }
  }
  if (rejoin == 0) return;

  Path rest(leg[here]);
  if (by_cache) {
    rest = cache.path_to(leg[rejoin]);
  } else {
    rest.add(leg[rejoin], links.neighbour(leg[rejoin])->cost);
  }
  rest.add(leg, rejoin);
  envelope.leg.cut_after(here);
  envelope.leg.add(rest.without_loops());
}

}  // namespace hopstack::ssr
