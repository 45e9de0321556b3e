#include "controlplane/mesh/links/rate_estimator.h"

#include <cmath>

#include "controlplane/mesh/runtime/timers.h"
#include "proto/wire/frame.h"

namespace hopstack {
namespace {

// A queue has to stand for so long: on a link that is known to be slow, and on another.
constexpr Duration kShortWindow = 100ms;
constexpr Duration kLongWindow = 200ms;
constexpr size_t kSamplesKept = 16;
constexpr Duration kLongestGap = 2s;

// A queue is at least three frames, and longer than a busy machine's own delays.
constexpr size_t kLeastQueueBytes = 4500;
constexpr Duration kLeastQueue = 4ms;
constexpr Duration kLeastQueueWhenFast = 15ms;
constexpr Duration kMostJitter = 40ms;
constexpr Rate kFastFrom{200e6};

// A link may change so often, and twice in a row.
constexpr Duration kSurpriseEvery = 5s;
constexpr Duration kPatientFor = 2500ms;
constexpr Duration kPatienceHalfLife = 500ms;
constexpr Duration kFirstSteadySpan = 4s;
constexpr Duration kLongestSteadySpan = 64s;
constexpr Duration kShareOver = 1500ms;
constexpr Duration kDrainWithin = 400ms;
constexpr double kHoldAt = 0.98;
// Each try for more makes a queue of some frames, so a slow and steady link is tried more rarely.
constexpr size_t kBytesInHold = 1'000'000;
constexpr Duration kShortestHold = 1s;
constexpr Duration kLongestHold = 8s;
// The limit rises ever faster, until it doubles in 0.3 s.
constexpr double kFirstGrowth = 0.08;
constexpr double kMostGrowth = 2.3;
constexpr Duration kGrowthRisesIn = 220ms;

bool are_alike(Rate one, Rate other) { return one < other * 1.2 && other < one * 1.2; }

}  // namespace

void RateEstimator::add(Time now, const LinkSample& sample, Rate ceiling, bool is_main_direction) {
  if (!samples_.empty() && sample.sent - samples_.back().sent > kLongestGap) samples_.clear();
  if (samples_.size() == kSamplesKept) samples_.erase(samples_.begin());
  samples_.push_back(sample);
  floor_ = std::min(floor_, sample.queue);
  // It does not show what the last change has done.
  if (sample.sent < phase_began_) return;
  switch (phase_) {
    case Phase::kWatching: watch(now, ceiling, is_main_direction); break;
    case Phase::kDraining: follow_drain(now); break;
    case Phase::kHolding: hold(now, ceiling); break;
  }
  if (const auto lately = window(kLongWindow, 4); lately && lately->mean_delivered > capacity_)
    set_capacity(lately->mean_delivered < ceiling * 0.9 ? lately->mean_delivered : kUnlimited);
}

// The step from one sample to the next that has delivered most slowly is left out of the rate,
// since a stall or a pause of the sender's would pass for a slow link.
std::optional<RateEstimator::Window> RateEstimator::window(Duration span,
                                                           size_t least_steps) const {
  const LinkSample& last = samples_.back();
  uint64_t sent = 0;
  uint64_t delivered = 0;
  Duration least = last.queue;
  std::pair<uint64_t, Duration> slowest{1, 0s};
  for (size_t steps = 1; steps < samples_.size(); ++steps) {
    const LinkSample& first = samples_[samples_.size() - 1 - steps];
    const LinkSample& next = samples_[samples_.size() - steps];
    sent += next.sent_bytes;
    delivered += next.delivered_bytes;
    least = std::min(least, first.queue);
    const Duration step = next.arrived - first.arrived;
    if (step > 0s && (slowest.second == 0s || Rate::of(next.delivered_bytes, step) <
                                                  Rate::of(slowest.first, slowest.second)))
      slowest = {next.delivered_bytes, step};
    const Duration took = last.sent - first.sent;
    if (steps < least_steps || (took < span && steps + 1 < kSamplesKept)) continue;

    // Those that a pause has held up arrive all at once, unlike those behind a queue.
    const Duration arrived_in = last.arrived - first.arrived;
    if (arrived_in < took * 3 / 4) return Window{first.sent, Rate::of(sent, took)};
    const Rate plain = Rate::of(delivered, arrived_in);
    const Rate rest = Rate::of(delivered - slowest.first, arrived_in - slowest.second);
    const Rate rate = rest > plain * 1.2 ? rest : plain;
    return Window{first.sent, Rate::of(sent, took), rate, plain,
                  least > threshold_at(rate) + jitter() && rate > kLeastRate * 0.8};
  }
  return std::nullopt;
}

Duration RateEstimator::threshold_at(Rate rate) const {
  return floor_ + std::max(rate < kFastFrom ? kLeastQueue : kLeastQueueWhenFast,
                           rate.time_for(kLeastQueueBytes));
}

// A queue that fills only grows, while jitter makes the delay fall as often as it rises.
Duration RateEstimator::jitter() const {
  Duration largest_fall{};
  for (size_t i = 1; i < samples_.size(); ++i) {
    if (samples_[i - 1].sent >= phase_began_)
      largest_fall = std::max(largest_fall, samples_[i - 1].queue - samples_[i].queue);
  }
  return phase_ != Phase::kDraining ? std::min(2 * largest_fall, kMostJitter) : 0s;
}

Duration RateEstimator::patience(Time now) const {
  const double fading =
      in_seconds(now - last_surprise_ - kPatientFor) / in_seconds(kPatienceHalfLife);
  return from_seconds(in_seconds(std::clamp<Duration>(3 * longest_queue_, 100ms, 400ms)) *
                      std::exp2(-std::max(fading, 0.0)));
}

Duration RateEstimator::queue_delay() const {
  Duration sum{};
  for (const LinkSample& sample : samples_) sum += sample.queue - floor_;
  return std::max<Duration>(sum, 0s) / std::max<int64_t>(std::ssize(samples_), 1);
}

// Only the time for which a queue stands counts towards being steady.
void RateEstimator::watch(Time now, Rate ceiling, bool is_main_direction) {
  const std::optional<Window> lately = window(kLongWindow, 4);
  if (!lately || !lately->is_full || lately->delivered >= ceiling * 0.9) return;
  last_full_ = now;
  const Duration step = samples_.back().sent - samples_[samples_.size() - 2].sent;
  if (is_main_direction) note_share(lately->delivered, step);
  if (!are_alike(lately->delivered, bottleneck_)) {
    bottleneck_ = lately->delivered;
    steady_for_ = 0s;
    return;
  }
  steady_for_ += step;
  bottleneck_ = bottleneck_ * 0.9 + lately->delivered * 0.1;
  if (steady_for_ >= (failures_ == 0
                          ? kShortWindow
                          : backed_off(kFirstSteadySpan, failures_ - 1, kLongestSteadySpan))) {
    surprises_forgiven_ = (last_surprise_ = now) + kSurpriseEvery;
    hold_for_ = kShortestHold;
    longest_queue_ = samples_.back().queue - floor_;
    begin_drain(now, lately->delivered);
  }
}

// A link that is not worth shaping still must not pass for a fast one.
void RateEstimator::note_share(Rate delivered, Duration step) {
  share_ = share_ + delivered * (in_seconds(step) / in_seconds(kShareOver));
  if ((share_for_ += step) < kShareOver) return;
  const Rate mean = std::exchange(share_, {}) *
                    (in_seconds(kShareOver) / in_seconds(std::exchange(share_for_, 0s)));
  if (mean < capacity_ * 0.5) set_capacity(mean);
}

void RateEstimator::begin_drain(Time now, Rate bottleneck) {
  queue_before_ = samples_.back().queue - floor_;
  const double share =
      std::clamp(1 - in_seconds(queue_before_) / in_seconds(kDrainWithin), 0.5, 0.88);
  // The queue may have gone on growing while the sample waited in it.
  drained_by_ = now + from_seconds(1.5 * in_seconds(queue_before_) / (1 - share)) + kDrainWithin;
  bottleneck_ = bottleneck;
  limit_ = std::max(bottleneck, kLeastRate) * share;
  lost_in_drain_ = 0;
  phase_ = Phase::kDraining;
  phase_began_ = last_full_ = now;
}

void RateEstimator::follow_drain(Time now) {
  const LinkSample& last = samples_.back();
  const Duration queue = last.queue - floor_;
  lost_in_drain_ += static_cast<int64_t>(last.sent_bytes - last.delivered_bytes);
  const std::optional<Window> lately = window(kShortWindow, 2);
  const bool has_drained = last.queue < threshold_at(bottleneck_) - kLeastQueue / 4;
  if (!has_drained && lately && lately->began >= phase_began_ && lately->is_full &&
      lately->delivered < lately->sent * 0.85) {
    return on_full_again(now, lately->delivered, false);
  }
  if (lately && lately->mean_delivered > bottleneck_ * 1.2) bottleneck_ = lately->mean_delivered;
  if (!has_drained && last.sent < drained_by_) return;
  // What is left is the link's own jitter, or else its path has become longer. Neither loses
  // frames.
  const bool has_paid = has_drained || queue < queue_before_ / 3;
  const bool is_longer = abs(queue - queue_before_) < kLeastQueue && lost_in_drain_ < kMaxMtu;
  if (!has_drained && (has_paid || is_longer)) floor_ = last.queue;
  if (!has_paid) return give_up();
  // Traffic that has merely ebbed shows nothing.
  if (lately && lately->sent > limit_ * 0.7) set_capacity(bottleneck_);
  limit_ = std::max(bottleneck_ * kHoldAt, kLeastRate);
  growth_ = kFirstGrowth;
  phase_ = Phase::kHolding;
  phase_began_ = now;
}

// Only traffic that the limit holds back can show that there is room for more.
void RateEstimator::hold(Time now, Rate ceiling) {
  const std::optional<Window> lately = window(kShortWindow, 2);
  if (!lately || lately->began < phase_began_) return;
  if (lately->is_full) {
    const bool is_own = lately->sent > bottleneck_ * kHoldAt * 1.01;
    return on_full_again(now, lately->delivered,
                         is_own && are_alike(lately->delivered, bottleneck_));
  }
  const LinkSample& last = samples_.back();
  if (last.sent < phase_began_ + hold_for_ || lately->sent < limit_ * 0.8 ||
      last.queue > threshold_at(limit_) + jitter()) {
    return;
  }
  const double seconds = std::min(in_seconds(last.sent - samples_[samples_.size() - 2].sent), 0.05);
  limit_ = limit_ * std::exp(growth_ * seconds);
  growth_ = std::min(growth_ * std::exp(seconds / in_seconds(kGrowthRisesIn)), kMostGrowth);
  if (limit_ < ceiling) return;
  drop_limit();
  capacity_ = kUnlimited;
}

void RateEstimator::on_full_again(Time now, Rate bottleneck, bool was_expected) {
  if (!was_expected)
    surprises_forgiven_ = std::max(surprises_forgiven_, last_surprise_ = now) + kSurpriseEvery;
  if (was_expected) failures_ = 0;
  hold_for_ = std::clamp(was_expected ? bottleneck.time_for(kBytesInHold) : 0s, kShortestHold,
                         kLongestHold);
  surprises_forgiven_ > now + 2 * kSurpriseEvery ? give_up() : begin_drain(now, bottleneck);
}

void RateEstimator::give_up() {
  ++failures_;
  drop_limit();
}

void RateEstimator::drop_limit() {
  limit_ = kUnlimited;
  phase_ = Phase::kWatching;
  steady_for_ = 0s;
}

// Each change is news for the whole mesh, so small ones are left out.
void RateEstimator::set_capacity(Rate capacity) {
  if (!are_alike(capacity, capacity_)) capacity_ = std::max(capacity, kLeastRate);
}

}  // namespace hopstack
