// Tells whether data still crosses a link whose probes do not. Those are then likely to be stuck in
// a slow device's queue, and the link is given more time. The end that receives the data sees that
// for itself, and sends notices of it to the other.
#pragma once

#include <algorithm>

#include "proto/base/clock.h"

namespace hopstack {

class DataWatch {
 public:
  void on_control_frame(size_t size) { control_bytes_ += size; }

  // Before each probe. `all_bytes` have come in so far.
  void look(Time now, int unanswered, uint64_t all_bytes) {
    const bool may_be_in_flight = unanswered < kProbesInFlight;
    if (!may_be_in_flight && data_in(all_bytes) < counted_ + kLeastBytes) return;
    counted_ = data_in(all_bytes);
    last_data_ = may_be_in_flight ? kLongAgo : now;
  }
  bool has_seen_data(Time now) const { return now - last_data_ < kLongestPause; }

  // The neighbour follows its data with probes, so each of them starts the wait afresh.
  void on_challenge(uint64_t all_bytes) {
    noticed_ = data_in(all_bytes);
    awaits_probe_since_ = kNever;
  }
  // True if more data has come, and no probe for a while since data was found or last told of.
  bool is_notice_due(Time now, uint64_t all_bytes) {
    if (data_in(all_bytes) < noticed_ + kLeastBytes) return false;
    awaits_probe_since_ = std::min(awaits_probe_since_, now);
    if (now - awaits_probe_since_ < kProbeFollowsWithin) return false;
    awaits_probe_since_ = now;
    noticed_ = data_in(all_bytes);
    return true;
  }

  void on_notice(Time now) { last_notice_ = now; }
  bool is_heard(Time now) const { return now - last_notice_ < kLongestPause; }

 private:
  // What comes before so many have gone unanswered may have been sent before a cut.
  static constexpr int kProbesInFlight = 4;
  // More than a control frame that has been counted and not yet read.
  static constexpr int64_t kLeastBytes = 200;
  static constexpr Duration kProbeFollowsWithin = 140ms;
  static constexpr Duration kLongestPause = 600ms;

  int64_t data_in(uint64_t all_bytes) const {
    return static_cast<int64_t>(all_bytes - control_bytes_);
  }

  uint64_t control_bytes_ = 0;
  int64_t counted_ = 0;
  int64_t noticed_ = 0;
  Time awaits_probe_since_ = kNever;
  Time last_data_ = kLongAgo;
  Time last_notice_ = kLongAgo;
};

}  // namespace hopstack
