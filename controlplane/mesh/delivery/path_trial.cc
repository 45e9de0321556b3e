#include "controlplane/mesh/delivery/path_trial.h"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

namespace hopstack {
namespace {

// A lossy path is one that loses this share of what its links let through.
constexpr double kFaultyShare = 0.25;
constexpr double kOddsOfFalseBlame = 1e-4;
constexpr double kOddsOfFalsePardon = 1e-2;
// Fewer could all fall into one burst of loss.
constexpr size_t kLeastProbesToBlame = 12;
// Fewer could all have met a long delay by chance.
constexpr size_t kLeastProbesToExcuse = 64;
constexpr Duration kMostJitterOfPath = 100ms;

struct Tally {
  void add(bool is_lost) { ++(is_lost ? lost : answered); }

  double lost_share() const { return lost > 0 ? lost / (lost + answered) : 0; }
  // How much likelier these counts are with that loss than with the expected one, as a logarithm.
  double log_odds_of(double loss) const {
    return (lost > 0 ? lost * std::log(loss / expected) : 0) +
           (answered > 0 ? answered * std::log((1 - loss) / (1 - expected)) : 0);
  }
  double log_odds_of_fault() const { return log_odds_of(expected + kFaultyShare * (1 - expected)); }
  // The same for whichever fault fits best.
  double surprise() const {
    const double loss = lost_share();
    return loss > expected + kFaultyShare * (1 - expected) ? log_odds_of(loss)
                                                           : log_odds_of_fault();
  }

  double expected;
  double lost = 0;
  double answered = 0;
};

}  // namespace

PathTrial::Next PathTrial::on_probe(Time now) {
  const bool is_large = std::exchange(has_room_, false) && !probes_.back().is_large;
  if (is_large) last_large_ = static_cast<int>(probes_.size());
  probes_.push_back({now, is_large});
  return {static_cast<uint8_t>(probes_.size() - 1), is_large};
}

void PathTrial::on_answer(Time now, uint8_t index) {
  if (index >= probes_.size()) return;
  probes_[index].round_trip = now - probes_[index].sent;
  has_room_ |= index > last_large_;
}

PathTrial::Verdict PathTrial::verdict(Time overdue) const {
  Tally all{expected_loss_};
  Tally large{expected_loss_};
  for (size_t judged = 0; judged < probes_.size();) {
    const Probe& probe = probes_[judged++];
    if (!probe.round_trip && probe.sent >= overdue) return Verdict::kOpen;
    all.add(!probe.round_trip);
    if (probe.is_large) large.add(!probe.round_trip);
    if (all.log_odds_of_fault() <= std::log(kOddsOfFalsePardon) &&
        2 * large.log_odds_of_fault() <= std::log(kOddsOfFalsePardon))
      return Verdict::kSound;
    if (judged < kLeastProbesToBlame ||
        std::max(all.surprise(), large.surprise()) < -std::log(kOddsOfFalseBlame))
      continue;
    if (!shows_queue(judged)) return Verdict::kLossy;
    if (judged >= kLeastProbesToExcuse) return Verdict::kSound;
  }
  if (has_probes_left()) return Verdict::kOpen;
  return all.log_odds_of_fault() > 0 && !shows_queue(probes_.size()) ? Verdict::kLossy
                                                                     : Verdict::kSound;
}

double PathTrial::lost_share(Time overdue) const {
  Tally all{expected_loss_};
  for (const Probe& probe : probes_) {
    if (probe.sent < overdue) all.add(!probe.round_trip);
  }
  return all.lost_share();
}

// A full queue delays all that it does not drop, and more evenly than jitter does. It may have
// filled only during the trial, and may have room for none but the small probes.
bool PathTrial::shows_queue(size_t judged) const {
  std::vector<Duration> round_trips;
  for (const Probe& probe : std::span(probes_).first(judged)) {
    if (probe.round_trip && !probe.is_large) round_trips.push_back(*probe.round_trip);
  }
  if (round_trips.empty()) return false;
  const std::span later = std::span(round_trips).subspan(round_trips.size() / 2);
  std::ranges::sort(later);
  const Duration median = later[later.size() / 2];
  return later.front() > queued_above_ + (median - later.front()) / 2 ||
         median > queued_above_ + kMostJitterOfPath;
}

}  // namespace hopstack
