// Tells whether data still crosses a link whose probes do not. Those are then likely to be stuck in
// a slow device's queue, and the link is given more time. The end that receives the data sees that
// for itself, and sends notices of it to the other.
#pragma once

#include <utility>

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
  void on_challenge(Time now, uint64_t all_bytes) {
    if (data_in(all_bytes) > std::exchange(noticed_, data_in(all_bytes))) pauses_ = 0;
    plan_notice(now);
  }
  Time next_notice() const { return next_notice_; }
  // When that time has come: whether the notice is to be sent.
  bool has_more_data(Time now, uint64_t all_bytes) {
    const bool has_more = data_in(all_bytes) >= noticed_ + kLeastBytes;
    if (has_more) noticed_ = data_in(all_bytes);
    pauses_ = has_more ? 0 : pauses_ + 1;
    plan_notice(now);
    return has_more;
  }

  void on_notice(Time now) { last_notice_ = now; }
  bool is_heard(Time now) const { return now - last_notice_ < kLongestPause; }

 private:
  // What comes before so many have gone unanswered may have been sent before a cut.
  static constexpr int kProbesInFlight = 4;
  // More than a control frame that has been counted and not yet read.
  static constexpr int64_t kLeastBytes = 200;
  static constexpr Duration kLongestPause = 600ms;
  static constexpr Duration kNoticeEvery = 150ms;
  static constexpr int kMostPauses = kLongestPause / kNoticeEvery;

  int64_t data_in(uint64_t all_bytes) const {
    return static_cast<int64_t>(all_bytes - control_bytes_);
  }
  void plan_notice(Time now) { next_notice_ = pauses_ < kMostPauses ? now + kNoticeEvery : kNever; }

  uint64_t control_bytes_ = 0;
  int64_t counted_ = 0;
  int64_t noticed_ = 0;
  int pauses_ = kMostPauses;
  Time last_data_ = kLongAgo;
  Time next_notice_ = kNever;
  Time last_notice_ = kLongAgo;
};

}  // namespace hopstack
