// Tells early that a link may have failed: when a few probes in quick succession go unanswered.
// That is a reason to send frames round the link, and none to change a route.
#pragma once

#include "controlplane/mesh/links/link_quality.h"

namespace hopstack {

class Suspicion {
 public:
  bool is_raised() const { return is_raised_; }
  // Those that have gone sooner than they otherwise would, and so do not count towards a failure.
  int early_probes() const { return early_probes_; }

  // How long the answer to one probe is waited for.
  Duration timeout(Time now, const LinkQuality& quality) const {
    const auto halvings = std::min<int64_t>((now - mistaken_at_) / kPatienceHalfLife, 30);
    return std::max({kLeastTimeout, kRoundTripsPerTimeout * quality.recent_round_trip(),
                     patience_ / (int64_t{1} << halvings)});
  }

  // Before each probe is sent.
  void on_probe(Time now, const LinkQuality& quality, bool is_early) {
    if (quality.unanswered() == 0) waiting_since_ = now;
    const int misses = quality.allowed_misses(kLeastMisses, kFalseAlarmOdds);
    is_raised_ |=
        quality.unanswered() >= misses && now - waiting_since_ >= misses * timeout(now, quality);
    early_probes_ += is_early ? 1 : 0;
  }

  // A queue or a pause is likely to come again, so each mistake makes the next one harder.
  void on_answer(Time now, const LinkQuality& quality) {
    if (is_raised_) {
      patience_ =
          std::min(std::max(2 * timeout(now, quality), (now - waiting_since_) / kLeastMisses),
                   kMostPatience);
      mistaken_at_ = now;
    }
    waiting_since_ = now;
    end();
  }

  void end() {
    is_raised_ = false;
    early_probes_ = 0;
  }

 private:
  static constexpr Duration kLeastTimeout = 12ms;
  static constexpr int kRoundTripsPerTimeout = 3;
  static constexpr int kLeastMisses = 2;
  static constexpr double kFalseAlarmOdds = 1e-3;
  static constexpr Duration kMostPatience = 500ms;
  static constexpr Duration kPatienceHalfLife = 5s;

  Time waiting_since_;
  Time mistaken_at_ = kLongAgo;
  Duration patience_{};
  int early_probes_ = 0;
  bool is_raised_ = false;
};

}  // namespace hopstack
