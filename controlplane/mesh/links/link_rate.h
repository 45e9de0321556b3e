// The rate of one link, from whichever source knows best, and what that adds to its cost.
#pragma once

#include <cmath>

#include "controlplane/mesh/runtime/node_id.h"
#include "proto/base/rate.h"

namespace hopstack {

struct LinkRate {
  enum class Source : uint8_t { kNone, kPort, kLearnt, kNeighbour, kConfig };

  // What holds for this link alone. A port's rate says little of one of its links.
  Rate own_limit() const { return std::min(configured.send, told); }
  bool is_fixed() const { return own_limit().is_limited(); }

  // What this link's own queue has to keep to, whatever is learnt.
  Rate given_limit() const { return std::min(own_limit(), told_of_port); }
  // What holds for this link together with others, at either end.
  Rate shared_limit() const { return std::min({port_limit.send, told_of_port, port_speed}); }

  Rate rate() const { return std::min({own_limit(), shared_limit(), learnt}); }
  Source source() const {
    const Rate least = rate();
    return !least.is_limited()                                   ? Source::kNone
           : least == std::min(configured.send, port_limit.send) ? Source::kConfig
           : least == std::min(told, told_of_port)               ? Source::kNeighbour
           : least == learnt                                     ? Source::kLearnt
                                                                 : Source::kPort;
  }

  // A hop for each halving. So a link of 10 Mbit/s is as dear as five or six fast ones.
  Cost own_cost() const {
    constexpr Rate kFreeFrom{256e6};
    return rate() < kFreeFrom
               ? static_cast<Cost>(std::lround(kHopCost * std::log2(kFreeFrom / rate())))
               : 0;
  }
  // Both ends come to the same figure.
  Cost cost() const {
    return std::min({std::max(own_cost(), remote_cost), most_cost, remote_most_cost});
  }

  TwoWayRate configured;
  TwoWayRate port_limit;
  Rate port_speed = kUnlimited;
  // These two are from the neighbour's config.
  Rate told = kUnlimited;
  Rate told_of_port = kUnlimited;
  Rate learnt = kUnlimited;
  Cost most_cost = kMaxLinkCost;
  Cost remote_cost = 0;
  Cost remote_most_cost = 0;
};

}  // namespace hopstack
