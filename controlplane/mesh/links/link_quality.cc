#include "controlplane/mesh/links/link_quality.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace hopstack {
namespace {

// Nothing below IP resends, so loss costs far more than ETX would have it: a link that loses one
// probe in three is as bad as twenty good hops.
constexpr double kHopsPerFullLoss = 60;
constexpr Duration kRoundTripPerHop = 10ms;
constexpr Duration kKeepLeastFor = 300s;
constexpr int kEnoughProbes = 16;
constexpr Duration kFullQueueFrom = 15ms;
constexpr int kQueuedFrom = 4;  // times the least round trip

}  // namespace

// Half of the probes' loss falls on the way there. This leaves about one in a hundred.
int copies_for(double loss) { return loss < 0.04 ? 1 : loss < 0.25 ? 2 : 3; }

Cost cost_of_delay(Duration round_trip) {
  return std::min<int64_t>(round_trip / kRoundTripPerHop * kHopCost, kMaxLinkCost);
}

void LinkQuality::on_probe(Time now) {
  answered_ <<= 1;
  excused_ <<= 1;
  sent_ = std::min(sent_ + 1, kWindow);
  if (timed_age_ < 0 || ++timed_age_ >= kWindow) {
    timed_age_ = 0;
    timed_at_ = now;
  }
}

void LinkQuality::on_answer(Time now, int age) {
  if (age >= sent_) return;
  answered_ |= uint64_t{1} << age;
  if (age == timed_age_) {
    if (now - least_since_ > kKeepLeastFor) {
      least_before_ = std::exchange(least_now_, Duration::max());
      least_since_ = now;
    }
    least_now_ = std::min(least_now_, now - timed_at_);
    recent_ = std::min(recent_ + (now - timed_at_ - recent_) / 2, kQueuedFrom * (now - timed_at_));
  }
  if (age <= timed_age_) timed_age_ = -1;
  update_penalty();
}

void LinkQuality::excuse_losses_if_queued() {
  if (recent_ < round_trip() + kFullQueueFrom) return;
  excused_ |= (uint64_t{1} << std::min(sent_, kEnoughProbes)) - 1;
  update_penalty();
}

void LinkQuality::forget_unanswered() {
  const int count = unanswered();
  answered_ = count < kWindow ? answered_ >> count : 0;
  excused_ = count < kWindow ? excused_ >> count : 0;
  sent_ -= count;
  timed_age_ = -1;
}

int LinkQuality::unanswered() const { return std::min(std::countr_zero(answered_), sent_); }

int LinkQuality::misses_before_answer() const {
  if (judged() < 2) return 0;
  return std::min(std::countr_zero(answered_ >> (unanswered() + 1)), judged() - 1);
}

int LinkQuality::lost() const { return judged() - std::popcount(answered_); }

double LinkQuality::loss() const { return judged() > 0 ? 1.0 * lost() / judged() : 0; }

Duration LinkQuality::round_trip() const {
  return least_since_ != kLongAgo ? std::min(least_now_, least_before_) : Duration::zero();
}

int LinkQuality::allowed_misses(int least, double odds) const {
  if (!is_lossy()) return least;
  const double needed = std::ceil(std::log(odds) / std::log(loss()));
  return static_cast<int>(std::clamp<double>(needed, least, kWindow / 2.0));
}

bool LinkQuality::was_delayed() const {
  return recent_ > kQueuedFrom * round_trip() + kRoundTripPerHop;
}

double LinkQuality::odds_of_lasting_loss() const {
  return std::pow(1 - loss(), std::countr_one(answered_));
}

bool LinkQuality::is_in_doubt() const {
  return (lost() > 0 && judged() < kWindow) ||
         (round_trip() >= kRoundTripPerHop && judged() < kEnoughProbes);
}

Cost LinkQuality::delay_penalty() const {
  return judged() < kEnoughProbes ? 0 : cost_of_delay(round_trip());
}

// Each change of cost is news for the whole mesh, so small ones are left out.
void LinkQuality::update_penalty() {
  if (judged() < kEnoughProbes) return;
  const int blamed = judged() - std::popcount((answered_ | excused_) >> unanswered());
  counts_loss_ = blamed >= (counts_loss_ ? 2 : 4);
  const double hops =
      in_hops(delay_penalty()) + (counts_loss_ ? kHopsPerFullLoss * blamed / judged() : 0);
  const auto target = static_cast<Cost>(std::min<double>(hops * kHopCost, kMaxLinkCost));
  if (target > penalty_ * 3 / 2 || target < penalty_ * 2 / 3) penalty_ = target;
}

}  // namespace hopstack
