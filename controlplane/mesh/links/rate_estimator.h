// Learns the rate of one direction of a link, and what to send at most so that the queue is this
// node's own.
//
// While a queue stands on the link, what arrives is its capacity. Once that has been steady, the
// node sends less until the queue has drained, holds just under the capacity for a while, and
// speeds up until a queue forms again. That has to pay. If the queue does not drain, or the link
// keeps surprising, it is shared or its rate swings. The limit then goes, and the link has to be
// steady for twice as long before the next try.
#pragma once

#include <optional>
#include <vector>

#include "controlplane/mesh/links/link_sample.h"

namespace hopstack {

class RateEstimator {
 public:
  // At `ceiling`, the link is taken to be no bottleneck. Where both directions share the air, the
  // one that carries less waits for the other, and what it delivers is not its share.
  void add(Time now, const LinkSample& sample, Rate ceiling, bool is_main_direction);

  // What to send at most just now.
  Rate limit() const { return limit_; }
  // How long frames may wait for that limit. Until it has paid for a while, the node's queue is as
  // patient as the device's was, so that a try costs TCP nothing of its window.
  Duration patience(Time now) const;
  // A figure that is steady enough to route by. kUnlimited until there is no doubt of it.
  Rate capacity() const { return capacity_; }
  void set_capacity(Rate capacity);
  void drop_limit();

  Time last_full() const { return last_full_; }
  // Of the last few samples.
  Duration queue_delay() const;

 private:
  enum class Phase : uint8_t { kWatching, kDraining, kHolding };

  // The last samples, over some span of time.
  struct Window {
    Time began;
    Rate sent;
    Rate delivered;
    Rate mean_delivered;
    bool is_full = false;  // a queue has stood throughout
  };

  std::optional<Window> window(Duration span, size_t least_steps) const;
  Duration threshold_at(Rate rate) const;
  Duration jitter() const;
  void watch(Time now, Rate ceiling, bool is_main_direction);
  void note_share(Rate delivered, Duration step);
  void begin_drain(Time now, Rate bottleneck);
  void follow_drain(Time now);
  void hold(Time now, Rate ceiling);
  void on_full_again(Time now, Rate bottleneck, bool was_expected);
  void give_up();

  std::vector<LinkSample> samples_;  // the newest last
  Duration floor_{};                 // of their delays, which no drain has shortened
  Phase phase_ = Phase::kWatching;
  Time phase_began_ = kLongAgo;
  Time last_full_ = kLongAgo;

  Rate limit_ = kUnlimited;
  Rate bottleneck_;  // as it was when a queue last stood
  Rate capacity_ = kUnlimited;

  Rate share_;  // of a link that has been full for so long
  Duration share_for_{};
  Duration steady_for_{};
  int failures_ = 0;
  Duration queue_before_{};
  Time drained_by_;
  int64_t lost_in_drain_ = 0;
  Duration longest_queue_{};
  Duration hold_for_{};
  double growth_ = 0;  // of the limit, in a second
  Time last_surprise_ = kLongAgo;
  Time surprises_forgiven_ = kLongAgo;
};

}  // namespace hopstack
