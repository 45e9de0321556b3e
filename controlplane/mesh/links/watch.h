// How closely a link is watched: whether another probe is wanted, and how soon.
#pragma once

#include <algorithm>

#include "controlplane/mesh/runtime/flow_spell.h"
#include "proto/planes/table_update.h"

namespace hopstack {

class Watch {
 public:
  // A pause of so long ends a flow.
  static constexpr Duration kFlowPause = 750ms;

  void on_frame(Time now, Duration probe_interval) {
    const Duration gap = std::max(kFlowPause, probe_interval * 3 / 2);
    mean_pause_ += (std::min(spell_.note_use(now, gap), gap) - mean_pause_) / 4;
    if (is_steady() && mean_pause_ < kFastBelow) hurry_until(now + kFastBelow);
    check(now);
  }
  // One probe more.
  void check(Time now) {
    is_owed_ = true;
    checked_ = now;
  }
  void owe() { is_owed_ = true; }
  // Many, in quick succession.
  void hurry_until(Time until) { fast_until_ = std::max(fast_until_, until); }
  void on_probe(Time now) {
    last_probe_ = now;
    is_owed_ = false;
  }
  void owe_none() { is_owed_ = false; }

  Time last_probe() const { return last_probe_; }
  bool is_owed() const { return is_owed_; }
  bool wants_probe() const { return is_owed_ || is_fast(); }
  bool is_fast() const { return last_probe_ < fast_until_; }
  bool is_steady() const { return spell_.is_steady(); }
  // Something waits to know whether the link works.
  bool is_close() const { return last_probe_ < std::max(checked_, fast_until_) + kFlowPause; }

 private:
  static constexpr Duration kFastBelow = 40ms;

  FlowSpell spell_;
  Duration mean_pause_{};
  Time last_probe_ = kLongAgo;
  Time checked_ = kLongAgo;
  Time fast_until_ = kLongAgo;
  bool is_owed_ = true;
};

}  // namespace hopstack
