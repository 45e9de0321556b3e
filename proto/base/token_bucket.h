// A rate limit that allows bursts. One thread at a time.
#pragma once

#include <algorithm>

#include "proto/base/clock.h"

namespace hopstack {

class TokenBucket {
 public:
  TokenBucket(int per_second, int burst)
      : price_(Duration(1s) / per_second), depth_(price_ * burst) {}

  bool take(Time now) {
    const Time paid_until = std::max(paid_until_, now - depth_) + price_;
    if (paid_until > now) return false;
    paid_until_ = paid_until;
    return true;
  }

 private:
  Duration price_;
  Duration depth_;
  Time paid_until_ = kLongAgo;
};

}  // namespace hopstack
