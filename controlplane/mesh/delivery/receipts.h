// What a peer's counts show of the frames that were sent to it. A sign of loss that the links do
// not account for calls for a trial.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "proto/base/clock.h"
#include "proto/wire/path_probe.h"
#include "proto/wire/session_header.h"

namespace hopstack {

class Receipts {
 public:
  // True for such a sign. `expected_loss` is for the way there.
  bool on_answer(Time now, SessionId session, const PathProbe& answer, double expected_loss) {
    if (std::exchange(session_, session) != session) sent_ = missing_ = accounted_ = 0;
    const auto sent = static_cast<int32_t>(answer.sent.get() - sent_);
    if (sent <= 0) return false;
    sent_ += sent;
    // A probe overtakes frames that wait in a queue, so some that were missing may have come since.
    const auto lost = static_cast<int32_t>(sent_ - answer.received.get() - missing_);
    missing_ += lost;
    last_ = {std::clamp(1.0 * lost / sent, 0.0, 1.0), sent - lost};
    // Congestion goes on delivering.
    if (last_.arrived < congestion_.arrived / 2) congestion_ = {};
    const double expected = sent * expected_loss;
    const bool is_sign = !std::exchange(is_explained_, false) &&
                         lost > expected + 2 * std::sqrt(expected) &&
                         last_.lost_share > tolerated(now);
    if (!is_sign) accounted_ = missing_;
    return is_sign;
  }

  // Whether no more frames are missing than before the last sign.
  bool is_square(SessionId session, const PathProbe& answer) const {
    return session == session_ &&
           static_cast<int32_t>(answer.sent.get() - answer.received.get() - accounted_) <= 0;
  }

  // The path has broken or changed since the last answer.
  void explain() { is_explained_ = true; }
  // A trial has found it sound, so such loss is congestion.
  void tolerate(Time now) {
    const double share = std::min(2 * last_.lost_share, (1 + last_.lost_share) / 2);
    congestion_ = {std::max(tolerated(now), share), last_.arrived};
    congested_at_ = now;
  }
  double tolerated(Time now) const {
    return congestion_.lost_share *
           std::exp2(-in_seconds(now - congested_at_) / in_seconds(kToleranceHalvesIn));
  }

 private:
  static constexpr Duration kToleranceHalvesIn = 30s;

  // Between two answers.
  struct Interval {
    double lost_share = 0;
    int32_t arrived = 0;
  };

  SessionId session_{};
  uint32_t sent_ = 0;
  uint32_t missing_ = 0;
  uint32_t accounted_ = 0;
  bool is_explained_ = false;
  Interval last_;
  Interval congestion_;
  Time congested_at_;
};

}  // namespace hopstack
