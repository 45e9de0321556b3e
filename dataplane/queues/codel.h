// CoDel (RFC 8289): tells one flow of congestion, ever more often while its frames wait too long.
#pragma once

#include <cmath>
#include <utility>

#include "proto/planes/queue.h"

namespace hopstack {

class Codel {
 public:
  // For each frame that leaves a queue of that rate: whether to mark or drop it.
  bool signals(Time now, Duration waited, bool is_last, Rate rate, Duration least_target) {
    const Duration target = std::max(least_target, rate.time_for(kBytesInTarget));
    const Duration interval = kInterval + target - QueueSettings::kTarget;
    if (waited < target || is_last) {
      acts_from_ = kNever;
      is_signalling_ = false;
      return false;
    }
    if (acts_from_ == kNever) acts_from_ = now + interval;
    if (now < (is_signalling_ ? next_signal_ : acts_from_)) return false;
    if (std::exchange(is_signalling_, true)) {
      ++count_;
    } else {
      // What it took to control the queue a moment ago is likely to be needed again.
      const bool resumes = count_ - began_at_ > 1 && now - next_signal_ < 16 * interval;
      began_at_ = count_ = resumes ? count_ - began_at_ : 1;
      next_signal_ = now;
    }
    next_signal_ += from_seconds(in_seconds(interval) / std::sqrt(count_));
    return true;
  }

 private:
  static constexpr Duration kInterval = 100ms;
  // On a slow link, a frame and a half take longer than the target.
  static constexpr size_t kBytesInTarget = 2250;

  Time acts_from_ = kNever;
  Time next_signal_ = kLongAgo;
  uint32_t count_ = 0;
  uint32_t began_at_ = 0;
  bool is_signalling_ = false;
};

}  // namespace hopstack
