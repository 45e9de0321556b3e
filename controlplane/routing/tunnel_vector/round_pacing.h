// How long a level gathers changes before it acts on them. A break is mended within milliseconds.
// But where links never stop changing, most news is out of date before it has spread, and detours
// carry the frames meanwhile.
#pragma once

#include "controlplane/runtime/runtime.h"

namespace hopstack::tunnel_vector {

class RoundPacing {
 public:
  static constexpr Duration kInChurn = 1250ms;

  // Longer at higher levels, whose messages go further.
  RoundPacing(int level, bool slows_down)
      : usual_(std::min((level + 1) * kPerLevel, kLongestUsual)), slows_down_(slows_down) {}

  // For the first change after a round.
  Duration begin(Time now) {
    if (now > calm_at_) busy_since_ = now;
    const Duration gather = is_churning(now)    ? std::min((now - busy_since_) / 3, kInChurn)
                            : rounds_.take(now) ? usual_
                                                : kInStorm;
    calm_at_ = now + gather + kCalmAfter;
    return gather;
  }

  bool is_churning(Time now) const {
    return slows_down_ && now <= calm_at_ && now - busy_since_ > kChurnAfter;
  }
  Time calm_at() const { return calm_at_; }

 private:
  static constexpr Duration kPerLevel = 6ms;
  static constexpr Duration kLongestUsual = 40ms;
  static constexpr Duration kInStorm = 50ms;
  static constexpr Duration kChurnAfter = 2s;
  static constexpr Duration kCalmAfter = 1s;

  const Duration usual_;
  const bool slows_down_;
  TokenBucket rounds_{20, 30};
  Time busy_since_;
  Time calm_at_ = kLongAgo;
};

}  // namespace hopstack::tunnel_vector
