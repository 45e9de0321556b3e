// Learns the rate of one direction of a link from samples that queue behind its data.
//
// While a queue stands on the link, what arrives is its capacity. So the estimator then has the
// node send less until that queue has drained, hold just under the capacity for a second, and speed
// up until a queue forms again. A delay that does not drain is not this node's doing, and is
// ignored.
#pragma once

#include <optional>
#include <vector>

#include "proto/base/rate.h"

namespace hopstack {

class RateEstimator {
 public:
  struct Sample {
    Time sent;
    Time arrived;  // by the far end's clock
    Time answered;
    ByteCounts delivered;   // so far, in each direction
    uint64_t shaped_bytes;  // that this node's queue has let go so far
  };

  // `least_round_trip` is the link's, from before its load.
  explicit RateEstimator(Duration least_round_trip) : least_round_trip_(least_round_trip) {}

  // At `ceiling`, the link is taken to be no bottleneck.
  void add(const Sample& sample, Rate ceiling);

  // What to send at most just now.
  Rate limit() const { return limit_; }
  // A figure that is steady enough to route by. kUnlimited until there is no doubt of it.
  Rate capacity() const { return capacity_; }
  Time last_congested() const { return last_congested_; }
  void forget_capacity() { capacity_ = kUnlimited; }

  // Of the last few samples.
  Rate delivery() const { return delivery_over(kHistory); }
  Duration queue_delay() const;

 private:
  static constexpr size_t kHistory = 10;

  struct Point : Sample {
    Duration queue_delay;
  };

  Duration queue_delay_of(const Sample& sample);
  const Point& first_of(size_t count) const;
  Rate delivery_over(size_t count) const;
  Rate shaped_over(size_t count) const;
  Duration threshold_at(Rate rate) const;
  std::optional<Duration> standing_queue(size_t count) const;
  Duration jitter() const;
  void watch(Rate ceiling);
  void begin_drain(Rate delivery);
  void follow_drain();
  void hold_under(Rate bottleneck);
  void speed_up(Rate ceiling);
  void note_noise(Duration delay);
  void publish(Rate estimate);

  std::vector<Point> points_;  // the newest last
  Duration least_round_trip_;
  // The least that each direction has taken, with the offset between the clocks.
  std::optional<Duration> least_forth_;
  Duration least_back_{};
  Time load_began_;
  Duration noise_{};
  Time noise_at_ = kLongAgo;

  Rate limit_ = kUnlimited;
  Rate bottleneck_ = kUnlimited;  // as it was when a queue last stood
  double step_ = 0;
  Time changed_ = kLongAgo;  // when a drain last began or ended

  struct Drain {
    Rate bottleneck;
    Rate limit_before;
    Duration queue;
    Time ends;
  };
  std::optional<Drain> drain_;

  Rate capacity_ = kUnlimited;
  Time published_ = kLongAgo;
  Time last_congested_ = kLongAgo;
};

}  // namespace hopstack
