#include "controlplane/mesh/paths/path_trial.h"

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
  const double of_loss = std::log(1 + kFaultyShare * (1 - expected_loss_) / expected_loss_);
  const double of_answer = std::log(1 - kFaultyShare);
  double of_all = 0;
  double of_large = 0;
  for (size_t judged = 0; judged < probes_.size();) {
    const Probe& probe = probes_[judged++];
    if (!probe.round_trip && probe.sent >= overdue) return Verdict::kOpen;
    const double evidence = probe.round_trip ? of_answer : of_loss;
    of_all += evidence;
    if (probe.is_large) of_large += evidence;
    if (of_all <= std::log(kOddsOfFalsePardon) && 2 * of_large <= std::log(kOddsOfFalsePardon))
      return Verdict::kSound;
    if (std::max(of_all, of_large) >= -std::log(kOddsOfFalseBlame) && judged >= kLeastProbesToBlame)
      return is_only_congested(judged) ? Verdict::kSound : Verdict::kLossy;
  }
  return has_probes_left() ? Verdict::kOpen : Verdict::kSound;
}

// A full queue delays all that it does not drop. It may have filled only during the trial, and may
// have room for none but the small probes.
bool PathTrial::is_only_congested(size_t judged) const {
  std::optional<Duration> quickest;
  for (const Probe& probe : std::span(probes_).first(judged).subspan(judged / 2)) {
    if (probe.round_trip && !probe.is_large && (!quickest || probe.round_trip < quickest))
      quickest = probe.round_trip;
  }
  return quickest > queued_above_;
}

}  // namespace hopstack
