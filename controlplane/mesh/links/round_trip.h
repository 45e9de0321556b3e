// A link's round trip, and the one timeout that follows from it.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "proto/base/clock.h"

namespace hopstack {

class RoundTrip {
 public:
  void add(Time now, Duration sample) {
    const bool is_first = least_since_ == kLongAgo;
    if (now - least_since_ > kKeepLeastFor) {
      least_before_ = std::exchange(least_now_, Duration::max());
      least_since_ = now;
    }
    least_now_ = std::min(least_now_, sample);
    recent_ = is_first ? sample : std::min((recent_ + sample) / 2, kDelayedFrom * sample);
    note_wait(now, sample);
  }
  // An answer has taken this long, or will take longer.
  void note_wait(Time now, Duration wait) {
    peak_ = std::max(peak(now), wait);
    peak_at_ = now;
  }
  void forget_waits() { peak_ = 0s; }

  // The link's own. Anything above it is a queue or a busy neighbour.
  Duration least() const {
    return least_since_ != kLongAgo ? std::min(least_now_, least_before_) : 0s;
  }
  Duration recent() const { return recent_; }
  bool is_delayed() const { return recent_ > kDelayedFrom * least() + 10ms; }

  // A queue or a stall is likely to come again, so the longest wait of late stands in for the
  // variance. It takes two timeouts to suspect a link, and those outlast that wait by half.
  Duration timeout(Time now) const {
    return std::min(std::max(recent_ * 5 / 4, peak(now) * 3 / 4), kLongestTimeout);
  }

 private:
  static constexpr Duration kKeepLeastFor = 300s;
  static constexpr Duration kPeakHalfLife = 5s;
  static constexpr Duration kLongestTimeout = 2s;
  static constexpr int kDelayedFrom = 4;

  Duration peak(Time now) const {
    return from_seconds(in_seconds(peak_) *
                        std::exp2(-in_seconds(now - peak_at_) / in_seconds(kPeakHalfLife)));
  }

  Duration least_now_ = Duration::max();
  Duration least_before_ = Duration::max();
  Time least_since_ = kLongAgo;
  Duration recent_{};
  Duration peak_{};
  Time peak_at_ = kLongAgo;
};

}  // namespace hopstack
