// The bytes that have arrived, by the time at which they did.
#pragma once

#include <vector>

#include "proto/base/clock.h"

namespace hopstack {

class Throughput {
 public:
  // Zero bytes only make it last until `at`.
  void add(Duration at, size_t bytes) {
    while (at >= kMaxIntervals * interval_) widen();
    bytes_.resize(std::max<size_t>(bytes_.size(), at / interval_ + 1));
    bytes_[at / interval_] += static_cast<double>(bytes);
  }

  // The middle of each interval in seconds, and the bits a second in it. The last is not over, and
  // is left out.
  std::vector<std::pair<double, double>> rates() const {
    std::vector<std::pair<double, double>> rates;
    const double seconds = in_seconds(interval_);
    for (size_t i = 0; i + 1 < bytes_.size(); ++i)
      rates.emplace_back((static_cast<double>(i) + 0.5) * seconds, 8 * bytes_[i] / seconds);
    return rates;
  }

 private:
  static constexpr int kMaxIntervals = 400;

  void widen() {
    std::vector<double> wider((bytes_.size() + 1) / 2);
    for (size_t i = 0; i < bytes_.size(); ++i) wider[i / 2] += bytes_[i];
    bytes_ = std::move(wider);
    interval_ *= 2;
  }

  Duration interval_ = 200ms;
  std::vector<double> bytes_;
};

}  // namespace hopstack
