// A TCP sender's congestion window in segments, as RFC 9438 moves it.
#pragma once

#include <limits>

#include "proto/base/clock.h"

namespace hopstack {

class Cubic {
 public:
  double window() const { return window_; }

  void on_delivered(Time now, size_t segments, Duration round_trip, double largest_window);
  void on_loss();
  // After on_loss(), if nothing at all has come back.
  void on_timeout() { window_ = 1; }

 private:
  double window_ = 10;
  double slow_start_ends_ = std::numeric_limits<double>::infinity();
  double plateau_ = 0;  // the window at which the last loss came
  double reno_window_ = 0;
  Time epoch_ = kNever;
  double seconds_to_plateau_ = 0;
};

}  // namespace hopstack
