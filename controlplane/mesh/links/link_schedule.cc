// When a Link sends its next probe, and when it has missed too many.
#include "controlplane/mesh/links/link.h"

namespace hopstack {
namespace {

// Probes must not add to an overload, so they slow down as their round trip grows.
constexpr int kRoundTripsPerInterval = 8;
constexpr int kRoundTripsPerRetry = 3;
// Where a small probe has had to wait, one large frame holds it up for many times as long.
constexpr int kWaitsPerRetry = 8;
constexpr Duration kLongestBusyInterval = 2s;
constexpr Duration kIdleRetry = 200ms;
// Between the probes of a link that carries more than a few frames.
constexpr Duration kFastInterval = 25ms;
// A lossy link is probed the more often, the more it looks as if it had recovered.
constexpr Duration kLossyInterval = 8s;
constexpr Duration kRecoveringInterval = 500ms;
constexpr double kFalseAlarmOdds = 1e-6;
constexpr Duration kIdleSignallingInterval = 300s;
// After so many probes of a link that has gone silent, it is left to the next hello to revive it.
constexpr int kProbesOfSilentLink = 4;
constexpr Duration kLongestQueue = 8s;
constexpr Duration kLongestControlPause = 300ms;
constexpr Duration kLongestDownRetry = 1s;

}  // namespace

void Link::check() { probe_fast_for(busy_retry()); }

void Link::measure() {
  traffic_.on_stream(runtime_.now + LinkQuality::kWindow * kFastInterval);
  check();
}

void Link::confirm() {
  confirming_probe_ = probes_sent_ + 1;
  owes_probe_ = true;
  check();
}

Duration Link::busy_for() const { return std::max(kBusyFor, busy_interval() * 3 / 2); }

void Link::probe_fast_for(Duration span) {
  busy_until_ = std::max(busy_until_, runtime_.now + span);
  timer_.set_at_latest(next_probe());
}

// Tries are counted and not time, so a node that was itself held up blames no neighbour.
bool Link::has_missed_too_many() const {
  return quality_.unanswered() - suspicion_.early_probes() >=
         quality_.allowed_misses(config_.probe_misses, kFalseAlarmOdds);
}

// Anyone on the cable can send what looks like data, so that alone holds no link up for long.
bool Link::is_behind_queue() const {
  if (!is_up() || !config_.suspects_early) return false;
  const Time due = data_.has_seen_data(runtime_.now)
                       ? std::max(last_heard_, unanswered_since_) + kLongestQueue
                       : last_heard_ + kLongestControlPause;
  return data_.is_heard(runtime_.now) || (remote_up_ && runtime_.now < due);
}

Time Link::next_probe() const {
  if (!port_.up) return kNever;
  if (!is_up()) return next_probe_while_down();
  if (quality_.unanswered() > 0) {
    return may_suspect() && !is_suspected()
               ? std::min(next_retry(), last_probe_ + suspicion_.timeout(runtime_.now, quality_))
               : next_retry();
  }
  if (config_.suspects_early && traffic_.is_fast(last_probe_))
    return after_last_probe(kFastInterval, kRoundTripsPerInterval);
  if (owes_probe_) return last_probe_ + kConfirmRetry;
  if (traffic_.needs_probe(last_probe_) || last_probe_ + busy_retry() < busy_until_)
    return after_last_probe(busy_interval(), kRoundTripsPerInterval);
  if (is_for_signalling()) return last_heard_ + kIdleSignallingInterval;
  // Or else the next failure would be waited for as patiently.
  if (quality_.was_delayed()) return last_probe_ + busy_interval();
  if (quality_.is_in_doubt()) return after_last_probe(busy_interval(), kRoundTripsPerInterval);
  if (!quality_.is_lossy()) return std::min(idle_probe_, hellos_overdue());
  const bool is_counted = cost() > cost_without_loss();
  const auto interval = std::chrono::duration_cast<Duration>(
      kLossyInterval * (is_counted ? quality_.odds_of_lasting_loss() : 0));
  return after_last_probe(std::max({interval, kRecoveringInterval, busy_interval()}),
                          kRoundTripsPerInterval);
}

Time Link::next_probe_while_down() const {
  if (owes_probe_) return last_probe_ + kConfirmRetry;
  const int unanswered = quality_.unanswered();
  const bool is_gone = state_ == State::kSilent && last_heard_ < down_since_ &&
                       (has_moved_away_ ||
                        unanswered >= std::min<int>(kProbesOfSilentLink, config_.probe_misses / 2));
  if (state_ == State::kLeft || unanswered == 0 || is_gone) return kNever;
  return last_probe_ + backed_off(kConfirmRetry, unanswered, kLongestDownRetry);
}

Time Link::after_last_probe(Duration least, int round_trips) const {
  return last_probe_ + std::max(least, std::min(round_trips * quality_.recent_round_trip(),
                                                kLongestBusyInterval));
}

// Behind a queue, haste would add to the load and run out of challenges before an answer came.
Time Link::next_retry() const {
  const bool is_urgent = is_watched() && !(is_behind_queue() && has_missed_too_many());
  const Duration waited =
      config_.suspects_early ? quality_.recent_round_trip() - quality_.round_trip() : 0s;
  const Duration urgent = std::max(busy_retry(), kWaitsPerRetry * waited);
  return after_last_probe(is_urgent ? std::min(urgent, kIdleRetry) : kIdleRetry,
                          kRoundTripsPerRetry);
}

bool Link::is_watched() const { return last_probe_ < busy_until_ + kBusyFor; }

}  // namespace hopstack
