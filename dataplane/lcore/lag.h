// How far an lcore has lately been behind with its ports: because it had more work than time, or
// because it was not let run. Frames may have waited for so long, and that is no link's doing.
#pragma once

#include <algorithm>

#include "proto/base/clock.h"

namespace hopstack {

class Lag {
 public:
  // While frames come, the lcore sleeps no longer than this, since only a sleep with an end shows
  // that it has been woken late.
  static constexpr Duration kLongestSleep = 2ms;
  static constexpr Duration kWatchFor = 4ms;

  // No frame is waiting, and the lcore will look again by `next_look`.
  void on_caught_up(Time next_look) { due_ = next_look; }
  void on_round(Time now) {
    if (now - period_began_ >= kPeriod) {
      most_before_ = now - period_began_ < 2 * kPeriod ? most_ : 0s;
      most_ = 0s;
      period_began_ = now;
    }
    due_ = std::min(due_, now);
    most_ = std::max(most_, now - due_);
  }

  Duration get() const { return std::max(most_, most_before_); }

 private:
  // What has piled up meanwhile takes a moment to pass.
  static constexpr Duration kPeriod = 50ms;

  Time due_ = kNever;
  Time period_began_ = kLongAgo;
  Duration most_{};
  Duration most_before_{};
};

}  // namespace hopstack
