// What a link's delay and loss add to its cost.
#pragma once

#include <algorithm>
#include <cmath>

#include "controlplane/mesh/runtime/node_id.h"
#include "proto/base/clock.h"

namespace hopstack {

inline constexpr Duration kRoundTripOfHop = 10ms;

inline Cost cost_of_delay(Duration round_trip) {
  return std::min<int64_t>(round_trip / kRoundTripOfHop * kHopCost, kMaxLinkCost);
}
inline Duration delay_behind(Cost cost) { return cost * kRoundTripOfHop / kHopCost; }

// Nothing below IP resends, so loss costs far more than ETX would have it: a link that loses one
// probe in three is as bad as twenty good hops.
inline Cost cost_of_loss(double share) { return static_cast<Cost>(60 * kHopCost * share); }

// The most that links may well lose in a row, if they cost so much for it. What they state is what
// they are sure of.
inline double loss_behind(Cost cost) { return 1 - std::exp(-2.0 * cost / cost_of_loss(1)); }

// Even a little slows TCP down, so each doubling also costs what a halving of the rate does.
inline Cost cost_of_data_loss(double share) {
  constexpr double kHarmless = 0.0025;
  return cost_of_loss(share) +
         static_cast<Cost>(kHopCost * std::log2(std::max(share / kHarmless, 1.0)));
}

}  // namespace hopstack
