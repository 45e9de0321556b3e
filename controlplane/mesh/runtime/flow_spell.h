// How long a link or a route has been in use without a pause. Only a steady flow repays upkeep,
// such as close watching or further paths.
#pragma once

#include <utility>

#include "proto/base/clock.h"

namespace hopstack {

class FlowSpell {
 public:
  // It takes more than a question and its answer.
  static constexpr Duration kSteadyAfter = 400ms;

  FlowSpell() = default;
  explicit FlowSpell(Time first_use) : began_(first_use), last_use_(first_use) {}

  // Returns the pause before this use. One of `gap` or more begins a new spell.
  Duration note_use(Time now, Duration gap) {
    const Duration pause = now - std::exchange(last_use_, now);
    if (pause >= gap) began_ = now;
    return pause;
  }

  Time last_use() const { return last_use_; }
  bool is_steady(Duration after = kSteadyAfter) const { return last_use_ - began_ >= after; }

 private:
  Time began_ = kLongAgo;
  Time last_use_ = kLongAgo;
};

}  // namespace hopstack
