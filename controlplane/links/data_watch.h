// Tells whether data still comes in over a link whose probes go unanswered. They are then likely to
// be waiting in a slow device's queue, and the link is given more time.
#pragma once

#include "proto/base/clock.h"

namespace hopstack {

class DataWatch {
 public:
  void on_control_frame(size_t size) { control_bytes_ += size; }

  // Before each probe. `all_bytes` have come in so far.
  void look(Time now, int unanswered, uint64_t all_bytes) {
    const auto data_bytes = static_cast<int64_t>(all_bytes - control_bytes_);
    const bool may_be_in_flight = unanswered < kProbesInFlight;
    if (!may_be_in_flight && data_bytes < counted_ + kLeastBytes) return;
    counted_ = data_bytes;
    last_data_ = may_be_in_flight ? kLongAgo : now;
  }

  bool has_seen_data(Time now) const { return now - last_data_ < kLongestPause; }

 private:
  // What comes before so many have gone unanswered may have been sent before a cut.
  static constexpr int kProbesInFlight = 4;
  // More than a control frame that has been counted and not yet read.
  static constexpr int64_t kLeastBytes = 200;
  static constexpr Duration kLongestPause = 600ms;

  uint64_t control_bytes_ = 0;
  int64_t counted_ = 0;
  Time last_data_ = kLongAgo;
};

}  // namespace hopstack
