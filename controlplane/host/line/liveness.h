// Judges something by whether it answers probes: quickly, and steadily.
#pragma once

#include "proto/base/clock.h"

namespace hopstack {

class Liveness {
 public:
  // With the half second that they take to ask, guests leave a dead uplink within three seconds.
  static constexpr Duration kFailsAfter = 2s;
  static constexpr Duration kWorksAfter = 3s;
  // The home itself sits out a stall, and does not go back to a line that flaps.
  static constexpr Duration kUnsteadyAfter = 4s;
  static constexpr Duration kSteadyAfter = 9s;
  // What had failed before a start gets one probe, which shows if it has come back meanwhile.
  static constexpr Duration kFailsAgainAfter = 500ms;

  Liveness() = default;
  explicit Liveness(bool had_failed) : had_failed_(had_failed) {}

  void on_probe(Time now) {
    unanswered_since_ = std::min(unanswered_since_, now);
    const Duration silence = now - unanswered_since_;
    if (silence >= (had_failed_ ? kFailsAgainAfter : kFailsAfter)) {
      works_ = false;
      has_failed_ = true;
      answers_since_ = kNever;
    }
    if (silence >= (had_failed_ ? kFailsAgainAfter : kUnsteadyAfter)) is_steady_ = false;
  }

  // The very first answer counts at once, so that a start costs little.
  void on_answer(Time now) {
    unanswered_since_ = kNever;
    answers_since_ = std::min(answers_since_, now);
    works_ |= now - answers_since_ >= kWorksAfter || !has_answered_;
    is_steady_ |= now - answers_since_ >= kSteadyAfter || !has_answered_;
    has_failed_ = !works_;
    has_answered_ = true;
    had_failed_ = false;
  }

  // At first, neither of these two holds.
  bool works() const { return works_; }
  bool has_failed() const { return has_failed_; }
  // At first, this does.
  bool is_steady() const { return is_steady_; }
  bool is_in_doubt() const { return !works_ || !is_steady_ || unanswered_since_ != kNever; }
  // What the next start is to take for `had_failed`.
  bool is_suspect() const { return had_failed_ || !is_steady_; }

 private:
  Time unanswered_since_ = kNever;
  Time answers_since_ = kNever;
  bool had_failed_ = false;
  bool has_answered_ = false;
  bool works_ = false;
  bool has_failed_ = false;
  bool is_steady_ = true;
};

}  // namespace hopstack
