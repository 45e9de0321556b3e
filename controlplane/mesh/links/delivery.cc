#include "controlplane/mesh/links/delivery.h"

namespace hopstack {
namespace {

constexpr int kLeastMissesToSuspect = 2;
constexpr double kOddsOfFalseSuspicion = 1e-3;
constexpr double kOddsOfFalseFailure = 1e-6;
// Anyone on the cable can send what looks like data, so that alone holds no link up for long.
constexpr Duration kLongestQueue = 8s;
// It keeps what a neighbour says from overflowing any sum.
constexpr uint64_t kMostBytes = uint64_t{1} << 36;
constexpr int kClockDriftIn = 5000;  // one part in so many
constexpr Duration kLoadFadesIn = 250ms;

}  // namespace

uint64_t LinkDelivery::on_probe(Time now, uint64_t sent_bytes) {
  if (under_way_.empty()) waiting_since_ = now;
  if (under_way() == ProbeLoss::kWindow) under_way_.erase(under_way_.begin());
  under_way_.push_back({now, sent_bytes});
  return first_challenge_ + ++probes_sent_;
}

bool LinkDelivery::awaits(uint64_t echo) const {
  return echo - first_challenge_ - oldest() < under_way_.size();
}

std::optional<LinkSample> LinkDelivery::on_answer(Time now, const Answer& answer) {
  const uint64_t number = answer.echo - first_challenge_;
  if (!awaits(answer.echo)) {
    loss_.on_late_answer(last_answered_ - number);
    return std::nullopt;
  }
  const auto lost = static_cast<int>(number - oldest());
  const Probe probe = under_way_[lost];
  const bool is_first = counted_.sent == kLongAgo;
  under_way_ = {under_way_.begin() + lost + 1, under_way_.end()};
  last_answered_ = number;
  // What was lost before the link came up says nothing of it.
  if (!is_first || lost == 0) loss_.on_answer(lost);
  round_trip_.add(now, now - probe.sent);
  on_progress(now);

  const LinkSample sample{
      .sent = probe.sent,
      .arrived = answer.arrived,
      .queue = queue_behind(probe.sent, answer, now - probe.sent),
      .lag = answer.lag,
      .sent_bytes = probe.sent_bytes - std::min(counted_.sent_bytes, probe.sent_bytes),
      .delivered_bytes = std::min(
          answer.received_bytes - std::min(delivered_bytes_, answer.received_bytes), kMostBytes)};
  const Duration span = probe.sent - std::exchange(counted_, probe).sent;
  delivered_bytes_ = answer.received_bytes;
  if (is_first) return std::nullopt;
  const double weight = std::min(in_seconds(span) / in_seconds(kLoadFadesIn), 1.0);
  load_ = load_ * (1 - weight) + Rate::of(sample.delivered_bytes, span) * weight;
  return sample;
}

Duration LinkDelivery::queue_behind(Time sent, const Answer& answer, Duration round_trip) {
  const Duration delay = answer.arrived - sent;
  least_delay_ = counted_.sent == kLongAgo
                     ? delay
                     : std::min(least_delay_ + (sent - counted_.sent) / kClockDriftIn, delay);
  const Duration waited = std::min(delay - least_delay_, round_trip - round_trip_.least());
  return std::max<Duration>(waited - answer.lag, 0s);
}

// Data still arrives, so the probes are stuck in a queue behind it.
void LinkDelivery::on_notice(Time now, uint64_t received_bytes) {
  const uint64_t before = std::max(std::exchange(noticed_bytes_, received_bytes), delivered_bytes_);
  if (under_way_.empty() || received_bytes <= before) return;
  const Duration waited = now - under_way_.front().sent;
  if (waited >= kLongestQueue) return;
  round_trip_.note_wait(now, waited);
  on_progress(now);
}

void LinkDelivery::on_progress(Time now) {
  waiting_since_ = now;
  misses_ = 0;
}

// While the neighbour's data comes, its answers may be stuck behind that. Frames can go round the
// link meanwhile.
void LinkDelivery::on_miss(Time now, uint64_t received_bytes) {
  const auto heard = static_cast<uint32_t>(received_bytes);
  const Duration waited = now - under_way_.front().sent;
  if (std::exchange(heard_bytes_, heard) != heard && is_suspected() && waited < kLongestQueue) {
    round_trip_.note_wait(now, waited);
    misses_ = misses_to_suspect();
  } else {
    ++misses_;
  }
  waiting_since_ = now;
}

void LinkDelivery::restart() {
  under_way_ = std::vector<Probe>();
  misses_ = 0;
  counted_.sent = kLongAgo;
  load_ = {};
  round_trip_.forget_waits();
}

// Nothing waits for an idle link, so it is given longer.
Time LinkDelivery::deadline(Duration probe_interval, bool is_watched) const {
  if (under_way_.empty()) return kNever;
  const Duration timeout = round_trip_.timeout(waiting_since_);
  const Duration usual = is_suspected() ? std::max(probe_interval / 2, timeout / 4)
                                        : std::max(probe_interval / 8, timeout);
  return waiting_since_ + (is_watched ? usual : std::max(usual, probe_interval * 3 / 2));
}

int LinkDelivery::misses_to_suspect() const {
  return loss_.allowed_misses(kLeastMissesToSuspect, kOddsOfFalseSuspicion);
}

bool LinkDelivery::has_failed(int probe_misses) const {
  return misses_ >=
         std::max(misses_to_suspect() + probe_misses, loss_.allowed_misses(0, kOddsOfFalseFailure));
}

}  // namespace hopstack
