// A rate limit that allows bursts. One thread at a time.
#pragma once

#include <algorithm>

#include "proto/base/clock.h"

namespace hopstack {

class TokenBucket {
 public:
  TokenBucket(int per_second, int burst) : price_(Duration(1s) / per_second), burst_(burst) {}

  bool take(Time now) {
    const Time paid_until = std::max(paid_until_, now - Duration(price_) * burst_) + price_;
    if (paid_until > now) return false;
    paid_until_ = paid_until;
    return true;
  }

 private:
  std::chrono::duration<int32_t, std::nano> price_;  // a second at most
  int burst_;
  Time paid_until_ = kLongAgo;
};

}  // namespace hopstack
