#include "tools/lab/rig/cubic.h"

#include <cmath>

namespace hopstack {
namespace {

constexpr double kCubicScale = 0.4;
constexpr double kCubicBackOff = 0.7;
// With this back-off, so many segments more in each round trip are as much as Reno takes.
constexpr double kRenoGrowth = 3 * (1 - kCubicBackOff) / (1 + kCubicBackOff);

}  // namespace

void Cubic::on_delivered(Time now, size_t segments, Duration round_trip, double largest_window) {
  const auto count = static_cast<double>(segments);
  if (window_ < slow_start_ends_) {
    window_ = std::min({window_ + count, slow_start_ends_, largest_window});
    return;
  }
  if (epoch_ == kNever) {
    epoch_ = now;
    reno_window_ = window_;
    plateau_ = std::max(plateau_, window_);
    seconds_to_plateau_ = std::cbrt((plateau_ - window_) / kCubicScale);
  }
  const double past = in_seconds(now + round_trip - epoch_) - seconds_to_plateau_;
  reno_window_ += kRenoGrowth * count / window_;
  const double target = std::max(plateau_ + kCubicScale * past * past * past, reno_window_);
  window_ += std::clamp(target - window_, 0.0, window_ / 2) * count / window_;
  window_ = std::min(window_, largest_window);
}

void Cubic::on_loss() {
  // A loss below the last plateau means a newcomer, who is left some room.
  plateau_ = window_ < plateau_ ? window_ * (1 + kCubicBackOff) / 2 : window_;
  slow_start_ends_ = window_ = std::max(window_ * kCubicBackOff, 2.0);
  epoch_ = kNever;
}

}  // namespace hopstack
