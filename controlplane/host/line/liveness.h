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

  void on_probe(Time now) {
    unanswered_since_ = std::min(unanswered_since_, now);
    if (now - unanswered_since_ >= kFailsAfter) {
      works_ = false;
      has_failed_ = true;
      answers_since_ = kNever;
    }
    if (now - unanswered_since_ >= kUnsteadyAfter) is_steady_ = false;
  }

  // The very first answer counts at once, so that a start costs little.
  void on_answer(Time now) {
    unanswered_since_ = kNever;
    answers_since_ = std::min(answers_since_, now);
    works_ |= now - answers_since_ >= kWorksAfter || !has_answered_;
    is_steady_ |= now - answers_since_ >= kSteadyAfter || !has_answered_;
    has_failed_ = !works_;
    has_answered_ = true;
  }

  // At first, neither of these two holds.
  bool works() const { return works_; }
  bool has_failed() const { return has_failed_; }
  // At first, this does.
  bool is_steady() const { return is_steady_; }
  bool is_in_doubt() const { return !works_ || !is_steady_ || unanswered_since_ != kNever; }

 private:
  Time unanswered_since_ = kNever;
  Time answers_since_ = kNever;
  bool has_answered_ = false;
  bool works_ = false;
  bool has_failed_ = false;
  bool is_steady_ = true;
};

}  // namespace hopstack
