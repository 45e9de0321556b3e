#include "controlplane/mesh/links/rate_estimator.h"

#include <cmath>
#include <span>

namespace hopstack {
namespace {

// So many samples in a row have to find a queue: on a link that is known to be slow, and on
// another.
constexpr size_t kSamplesWhenShaped = 3;
constexpr size_t kSamplesAtFirst = 5;
constexpr Duration kLongestGap = 2s;

// A queue is at least three frames, and longer than a busy machine's own delays.
constexpr size_t kLeastQueueBytes = 4500;
constexpr Duration kLeastQueue = 4ms;
constexpr Duration kLeastQueueWhenFast = 15ms;
constexpr Rate kFastFrom{200e6};
constexpr Duration kUnmistakableQueue = 25ms;
constexpr Duration kMostNoise = 40ms;
constexpr Duration kNoiseHalfLife = 10s;
constexpr Duration kTurnOfHeavierDirection = 3s;
constexpr int kClockDriftIn = 5000;  // one part in so many

constexpr Duration kDrainWithin = 400ms;
constexpr double kHoldAt = 0.98;
constexpr Duration kHoldFor = 1s;
// The steps by which each sample raises the limit. They grow until it doubles in 0.3 s.
constexpr double kFirstStep = 0.004;
constexpr double kFirstStepAfterFall = 0.02;
constexpr double kStepGrowth = 1.25;
constexpr double kLargestStep = 0.12;

// Each change of the capacity is news for the whole mesh.
constexpr double kNewsworthy = 1.25;
constexpr Duration kPublishEvery = 1s;

bool are_alike(Rate one, Rate other) {
  return one < other * kNewsworthy && other < one * kNewsworthy;
}

}  // namespace

void RateEstimator::add(const Sample& sample, Rate ceiling) {
  if (!points_.empty() && sample.sent <= points_.back().sent) return;
  const Duration delay = queue_delay_of(sample);
  if (!points_.empty() && sample.sent - points_.back().sent > kLongestGap) points_.clear();
  if (points_.empty()) load_began_ = sample.sent;
  if (points_.size() == kHistory) points_.erase(points_.begin());
  points_.push_back({sample, delay});
  drain_ ? follow_drain() : watch(ceiling);
}

// If queues have stood ever since the first sample, the two least delays add up to more than the
// least round trip. That excess is put down to the direction that carries most of the load, and to
// the other only once the first has had its time to drain.
Duration RateEstimator::queue_delay_of(const Sample& sample) {
  const Duration forth = sample.arrived - sample.sent;
  const Duration back = sample.answered - sample.arrived;
  const Duration drift = points_.empty() ? 0s : (sample.sent - points_.back().sent) / kClockDriftIn;
  least_back_ = least_forth_ ? std::min(least_back_ + drift, back) : back;
  least_forth_ = least_forth_ ? std::min(*least_forth_ + drift, forth) : forth;
  least_round_trip_ = std::min(least_round_trip_, forth + back);
  if (points_.empty()) return forth - *least_forth_;

  const uint64_t sent = sample.delivered.sent - points_.front().delivered.sent;
  const uint64_t received = sample.delivered.received - points_.front().delivered.received;
  const Duration excess = *least_forth_ + least_back_ - least_round_trip_;
  const bool has_waited = sample.sent - load_began_ > kTurnOfHeavierDirection;
  return forth - *least_forth_ +
         (sent > 4 * received || has_waited ? excess
          : received > 4 * sent             ? 0s
                                            : excess / 2);
}

const RateEstimator::Point& RateEstimator::first_of(size_t count) const {
  return points_[points_.size() - std::min(count, points_.size())];
}

Rate RateEstimator::delivery_over(size_t count) const {
  if (points_.empty()) return {};
  const Point& first = first_of(count);
  const Point& last = points_.back();
  return Rate::of(last.delivered.sent - std::min(first.delivered.sent, last.delivered.sent),
                  last.arrived - first.arrived);
}

Rate RateEstimator::shaped_over(size_t count) const {
  const Point& first = first_of(count);
  const Point& last = points_.back();
  return Rate::of(last.shaped_bytes - std::min(first.shaped_bytes, last.shaped_bytes),
                  last.answered - first.answered);
}

Duration RateEstimator::queue_delay() const {
  Duration sum{};
  for (const Point& point : points_) sum += point.queue_delay;
  return sum / std::max<int64_t>(std::ssize(points_), 1);
}

Duration RateEstimator::threshold_at(Rate rate) const {
  const double half_lives =
      in_seconds(points_.back().sent - noise_at_) / in_seconds(kNoiseHalfLife);
  return std::max(rate < kFastFrom ? kLeastQueue : kLeastQueueWhenFast,
                  rate.time_for(kLeastQueueBytes)) +
         from_seconds(in_seconds(noise_) * std::exp2(-half_lives));
}

// The least that the last samples have waited, if that is a queue. Those that a pause has held up
// arrive all at once, unlike those behind a queue.
std::optional<Duration> RateEstimator::standing_queue(size_t count) const {
  const Point& first = first_of(count);
  const Point& last = points_.back();
  if (points_.size() < count || first.sent < changed_ ||
      last.arrived - first.arrived < (last.sent - first.sent) * 3 / 4) {
    return std::nullopt;
  }
  const Duration least =
      std::ranges::min(std::span(points_).last(count), {}, &Point::queue_delay).queue_delay;
  return least > threshold_at(delivery_over(count)) + 2 * jitter() ? std::optional(least)
                                                                   : std::nullopt;
}

// A queue that fills only grows, while jitter makes the delay fall as often as it rises.
Duration RateEstimator::jitter() const {
  Duration largest_fall{};
  for (size_t i = 1; i < points_.size(); ++i) {
    if (points_[i - 1].sent >= changed_)
      largest_fall = std::max(largest_fall, points_[i - 1].queue_delay - points_[i].queue_delay);
  }
  return std::min(largest_fall, kMostNoise / 2);
}

void RateEstimator::watch(Rate ceiling) {
  const size_t count = limit_.is_limited() ? kSamplesWhenShaped : kSamplesAtFirst;
  const std::optional<Duration> queue = standing_queue(count);
  if (!queue) return speed_up(ceiling);
  const Rate delivery = delivery_over(count);
  if (delivery >= ceiling * 0.9 || delivery < kLeastRate) return;
  // Under a capacity that has not changed, this node has caused no queue.
  const bool has_fallen = delivery < shaped_over(count) * 0.9 || *queue > kMostNoise;
  if (limit_ < bottleneck_ && !has_fallen) return note_noise(*queue);
  begin_drain(delivery);
}

void RateEstimator::begin_drain(Rate delivery) {
  const Point& last = points_.back();
  const double share =
      std::clamp(1 - in_seconds(last.queue_delay) / in_seconds(kDrainWithin), 0.5, 0.88);
  // The queue may have gone on growing while the sample waited in it.
  const Duration takes =
      from_seconds(2 * in_seconds(last.queue_delay) / (1 - share)) + kDrainWithin;
  drain_ = {delivery, drain_ ? drain_->limit_before : limit_, last.queue_delay,
            last.answered + takes};
  limit_ = std::max(delivery * share, kLeastRate);
  changed_ = last.answered;
}

void RateEstimator::follow_drain() {
  const Point& last = points_.back();
  if (last.sent < changed_) return;
  const Drain drain = *drain_;
  if (last.queue_delay < threshold_at(drain.bottleneck) * 3 / 4) {
    const bool is_certain = drain.queue >= kUnmistakableQueue + noise_ ||
                            are_alike(drain.bottleneck, bottleneck_) || capacity_.is_limited();
    last_congested_ = last.answered;
    if (is_certain) publish(drain.bottleneck);
    return hold_under(drain.bottleneck);
  }
  const Rate delivery = delivery_over(kSamplesWhenShaped);
  const Rate shaped = shaped_over(kSamplesWhenShaped);
  if (standing_queue(kSamplesWhenShaped) && delivery < shaped * 0.9 &&
      last.queue_delay > first_of(kSamplesWhenShaped).queue_delay + kLeastQueue) {
    return begin_drain(std::max(delivery, kLeastRate));
  }
  if (last.sent < drain.ends || delivery > shaped * 1.1) return;

  // The path has become longer, or others fill its queue.
  least_forth_ = last.arrived - last.sent;
  least_back_ = last.answered - last.arrived;
  least_round_trip_ = last.answered - last.sent;
  note_noise(last.queue_delay);
  limit_ = drain.limit_before;
  changed_ = last.answered;
  drain_.reset();
}

void RateEstimator::hold_under(Rate bottleneck) {
  // A sudden fall is mostly a machine that has paused, so the link is tried again at once.
  const bool has_fallen = bottleneck_.is_limited() && bottleneck < bottleneck_ * 0.9;
  step_ = has_fallen ? kFirstStepAfterFall : kFirstStep;
  bottleneck_ = bottleneck;
  limit_ = std::max(bottleneck * kHoldAt, kLeastRate);
  changed_ = points_.back().answered;
  drain_.reset();
}

// Only traffic that the limit holds back can show that there is room for more.
void RateEstimator::speed_up(Rate ceiling) {
  const Point& last = points_.back();
  if (!limit_.is_limited() || last.sent < changed_ + (step_ > kFirstStep ? 0s : kHoldFor) ||
      shaped_over(kSamplesWhenShaped) < limit_ * 0.8 ||
      last.queue_delay > threshold_at(limit_) + 2 * jitter()) {
    return;
  }
  limit_ = limit_ * (1 + step_);
  step_ = std::min(step_ * kStepGrowth, kLargestStep);
  if (delivery_over(kSamplesAtFirst) > capacity_ && last.answered >= published_ + kPublishEvery)
    publish(delivery_over(kSamplesAtFirst));
  if (limit_ >= ceiling) limit_ = bottleneck_ = capacity_ = kUnlimited;
}

void RateEstimator::note_noise(Duration delay) {
  noise_ = std::min(delay, kMostNoise);
  noise_at_ = points_.back().sent;
}

void RateEstimator::publish(Rate estimate) {
  if (are_alike(estimate, capacity_)) return;
  capacity_ = estimate;
  published_ = points_.back().answered;
}

}  // namespace hopstack
