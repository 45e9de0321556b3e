// What a link has lately carried, as far as that decides how closely it is watched.
#pragma once

#include <cmath>

#include "controlplane/mesh/runtime/flow_spell.h"
#include "proto/base/rate.h"
#include "proto/planes/table_update.h"

namespace hopstack {

class LinkTraffic {
 public:
  // A pause of `gap` or more ends a flow.
  void on_frame(Time now, Duration gap) {
    const Duration pause = spell_.note_use(now, gap);
    mean_pause_ += (std::min(pause, gap) - mean_pause_) / 4;
    if (is_steady() && mean_pause_ < kFastBelow)
      fast_until_ = std::max(fast_until_, now + kFastBelow);
    is_unconfirmed_ = true;
  }
  // More frames follow than are told of.
  void on_stream(Time now) { fast_until_ = now + kBusyPeriod * 5 / 4; }
  // Those that are not told of are taken to be as many again, and like the last.
  void count(Time now, std::optional<size_t> frame_size) {
    last_size_ = static_cast<uint16_t>(frame_size.value_or(last_size_));
    bytes_ = bytes_at(now) + static_cast<float>(last_size_ * (frame_size ? 1 : kCopiesPerPeriod));
    counted_ = now;
  }
  void on_probe() { is_unconfirmed_ = false; }

  bool needs_probe(Time last_probe) const { return is_unconfirmed_ || is_fast(last_probe); }
  bool is_fast(Time last_probe) const { return last_probe < fast_until_; }
  bool is_steady() const { return spell_.is_steady(); }
  // Of the frames that have been counted.
  Rate load(Time now) const { return Rate::of(static_cast<uint64_t>(bytes_at(now)), kLoadFadesIn); }

 private:
  static constexpr Duration kLoadFadesIn = 1s;
  static constexpr Duration kFastBelow = 40ms;

  float bytes_at(Time now) const {
    return bytes_ *
           static_cast<float>(std::exp(-in_seconds(now - counted_) / in_seconds(kLoadFadesIn)));
  }

  Time counted_ = kLongAgo;
  FlowSpell spell_;
  Time fast_until_ = kLongAgo;
  Duration mean_pause_{};
  float bytes_ = 0;
  uint16_t last_size_ = kMinMtu;
  bool is_unconfirmed_ = false;  // a frame has been sent since the last probe
};

}  // namespace hopstack
