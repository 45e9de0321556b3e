#include "controlplane/mesh/routing/hybrid/lifetimes.h"

#include <cmath>

namespace hopstack::hybrid {
namespace {

// The equation has no upper bound. This one sets how soon an idle link is known to be silent.
constexpr Duration kShortestHelloInterval = 1s;
constexpr Duration kLongestHelloInterval = 6s;

// A link that has stayed up for this long is forgiven its past.
constexpr Duration kProbation = 600s;
constexpr size_t kMaxHistories = 8192;

}  // namespace

bool Lifetime::is_like(const Lifetime& other, Time now) const {
  const auto [less, more] = std::minmax({left(now), other.left(now)});
  const bool both_are_far_off = less > 120s && more < 4 * less;
  return more - less <= 1s + more / 4 || both_are_far_off;
}

// The distance squared is a parabola in time, and this is where it crosses the range squared.
std::optional<Duration> time_in_range(const Motion& one, const Motion& other) {
  const double x = one.x - other.x;
  const double y = one.y - other.y;
  const double x_speed = one.x_speed - other.x_speed;
  const double y_speed = one.y_speed - other.y_speed;
  const double range = std::min(one.range, other.range);
  const double a = x_speed * x_speed + y_speed * y_speed;
  const double b = x * x_speed + y * y_speed;
  const double c = x * x + y * y - range * range;
  const double seconds = (std::sqrt(b * b - a * c) - b) / a;
  if (c > 0 && !(seconds > 0)) return Duration::zero();
  return seconds < in_seconds(kLongestLife) ? std::optional(from_seconds(seconds)) : std::nullopt;
}

Duration next_hello_interval(Duration interval, Duration shortest_lifetime) {
  const double ratio =
      in_seconds(std::max<Duration>(shortest_lifetime, 1ms)) / in_seconds(interval);
  const Duration next = interval + from_seconds(std::ceil(std::log10(ratio)));
  return std::clamp(next, kShortestHelloInterval, kLongestHelloInterval);
}

void Lifetimes::on_up(Time now, NodeId neighbour) {
  const bool is_full = histories_.size() >= kMaxHistories;
  std::erase_if(histories_, [=](const auto& entry) {
    return !entry.second.is_up && (is_full || now - entry.second.since > kProbation);
  });
  History& history = histories_[neighbour];
  if (now - history.since > kProbation) history.usual = kLongestLife;
  history.is_up = true;
  history.since = now;
}

void Lifetimes::on_down(Time now, NodeId neighbour) {
  History& history = histories_.at(neighbour);
  const Duration life = std::clamp<Duration>(now - history.since, 1s, kLongestLife);
  // An end that was foreseen says nothing of the link itself.
  if (of(now, neighbour).expiry > now) {
    history.usual = history.usual == kLongestLife ? life : (history.usual + life) / 2;
  }
  history.is_up = false;
  history.since = now;
  history.fix.reset();
}

void Lifetimes::on_motion(Time now, NodeId neighbour, const Motion& motion) {
  History& history = histories_.at(neighbour);
  history.fix = {motion, now};
  // It has just been heard from well out of range, so this link is no radio's.
  const std::optional<Motion> own = own_motion(now);
  if (own && std::hypot(own->x - motion.x, own->y - motion.y) >
                 1.02 * std::min(own->range, motion.range)) {
    history.fix.reset();
  }
}

bool Lifetimes::on_own_motion(Time now, const Motion& motion) {
  constexpr Duration kLookAhead = 10s;
  if (const std::optional<Motion> foretold = own_motion(now + kLookAhead)) {
    const Motion ahead = motion.after(kLookAhead);
    if (std::hypot(ahead.x - foretold->x, ahead.y - foretold->y) < motion.range / 50) return false;
  }
  own_ = {motion, now};
  return true;
}

std::optional<Motion> Lifetimes::own_motion(Time now) const {
  return own_ ? std::optional(own_->motion.after(now - own_->at)) : std::nullopt;
}

Lifetime Lifetimes::of(Time now, NodeId neighbour) const {
  const History& history = histories_.at(neighbour);
  Lifetime lifetime{.usual = now - history.since > kProbation ? kLongestLife : history.usual};
  if (const std::optional<Motion> own = own_motion(now); own && history.fix) {
    const Motion other = history.fix->motion.after(now - history.fix->at);
    if (const std::optional<Duration> left = time_in_range(*own, other))
      lifetime.expiry = now + *left;
  }
  return lifetime;
}

// A link that is known to be out of range no longer counts.
Duration Lifetimes::shortest(Time now) const {
  Duration least = kLongestLife;
  for (const auto& [neighbour, history] : histories_) {
    const Duration left = history.is_up ? of(now, neighbour).left(now) : Duration::zero();
    if (left > Duration::zero()) least = std::min(least, left);
  }
  return least;
}

}  // namespace hopstack::hybrid
