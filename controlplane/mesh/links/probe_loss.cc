#include "controlplane/mesh/links/probe_loss.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace hopstack {

// Half of the probes' loss falls on the way there. This leaves about one in a hundred.
int copies_for(double loss) { return loss < 0.04 ? 1 : loss < 0.25 ? 2 : 3; }

void ProbeLoss::on_answer(int lost_before) {
  const int count = std::min(lost_before + 1, kWindow - 1);
  answered_ = answered_ << count | 1;
  excused_ <<= count;
  judged_ = std::min(judged_ + count, kWindow);
  judge();
}

void ProbeLoss::on_late_answer(uint64_t age) {
  if (age < static_cast<uint64_t>(judged_)) answered_ |= uint64_t{1} << age;
  judge();
}

void ProbeLoss::excuse_last_few() {
  excused_ |= (uint64_t{1} << std::min(judged_, kEnough)) - 1;
  judge();
}

// The gap between the two bounds keeps a link from coming and going with one probe.
void ProbeLoss::judge() { counts_ = has_enough() && not_excused() >= (counts_ ? 2 : 4); }

int ProbeLoss::lost() const { return judged_ - std::popcount(answered_); }

int ProbeLoss::not_excused() const { return judged_ - std::popcount(answered_ | excused_); }

double ProbeLoss::blamed() const { return counts_ ? 1.0 * not_excused() / judged_ : 0; }

int ProbeLoss::last_gap() const {
  return judged_ < 2 ? 0 : std::min(std::countr_zero(answered_ >> 1), judged_ - 1);
}

int ProbeLoss::allowed_misses(int least, double odds) const {
  if (!is_lossy()) return least;
  const double needed = std::ceil(std::log(odds) / std::log(share()));
  return static_cast<int>(std::clamp<double>(needed, least, kWindow / 2.0));
}

double ProbeLoss::odds_of_lasting() const {
  return std::pow(1 - share(), std::countr_one(answered_));
}

}  // namespace hopstack
