// How long a level gathers changes before it acts on them. A break is mended within milliseconds.
// But among moving nodes links never stop changing, so most news is out of date before it has
// spread, and detours carry the frames meanwhile.
#pragma once

#include "controlplane/mesh/runtime/runtime.h"
#include "proto/base/token_bucket.h"

namespace hopstack::tunnel_vector {

class RoundPacing {
 public:
  // Among moving nodes, most news is stale before it has spread.
  static constexpr Duration kInChurn = 1250ms;

  // Longer at higher levels, whose messages go further. `last_movement` is the last sign that this
  // node or a neighbour has had of it.
  RoundPacing(int level, const Time& last_movement)
      : usual_(std::min((level + 1) * kPerLevel, kLongestUsual)), last_movement_(last_movement) {}

  // For the first change after a round.
  Duration begin(Time now) {
    if (now > calm_at_) busy_since_ = now;
    const Duration gather = is_churning(now)    ? std::min(now - busy_since_, kInChurn)
                            : rounds_.take(now) ? usual_
                                                : kInStorm;
    calm_at_ = now + gather + kCalmAfter;
    return gather;
  }

  bool is_churning(Time now) const {
    return now - last_movement_ < kMovementLasts && now <= calm_at_ &&
           now - busy_since_ > kChurnAfter;
  }
  Time calm_at() const { return calm_at_; }

 private:
  static constexpr Duration kPerLevel = 6ms;
  static constexpr Duration kLongestUsual = 40ms;
  // It keeps a withdrawal from becoming a storm of updates through the levels.
  static constexpr Duration kInStorm = 50ms;
  static constexpr Duration kChurnAfter = 1s;
  static constexpr Duration kCalmAfter = 1s;
  // A hub that dies looks like movement too, and its withdrawal must not be paced for long.
  static constexpr Duration kMovementLasts = 5s;

  const Duration usual_;
  const Time& last_movement_;
  TokenBucket rounds_{20, 30};
  Time busy_since_;
  Time calm_at_ = kLongAgo;
};

}  // namespace hopstack::tunnel_vector
