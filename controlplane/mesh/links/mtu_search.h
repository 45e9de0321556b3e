// Finds what a link really carries. A switch or a VLAN tag can make that less than both of its
// ends believe, and neither is told.
#pragma once

#include <algorithm>
#include <vector>

#include "proto/wire/frame.h"

namespace hopstack {

class MtuSearch {
 public:
  uint16_t mtu() const { return mtu_; }
  uint16_t ceiling() const { return ceiling_; }
  bool is_running() const { return round_ > 0; }

  // Takes the ends' word for it until a search shows otherwise.
  void reset(uint16_t ceiling) {
    mtu_ = ceiling_ = ceiling;
    round_ = 0;
  }

  // The sizes to try next; none when the search has ended. Nearly every search ends with the first
  // probe, so the others are tried only after that one is lost.
  std::vector<uint16_t> next_round() {
    if (round_++ == 0) {
      passed_ = 0;
      return {ceiling_};
    }
    if (round_ > kRounds) {
      if (passed_ != 0) mtu_ = passed_;
      round_ = 0;
      return {};
    }
    // One and two VLAN tags or PPPoE, the common tunnels, and then round figures.
    std::vector<uint16_t> sizes;
    for (const int size : {ceiling_ + 0, ceiling_ - 4, ceiling_ - 8, ceiling_ - 24, ceiling_ - 50,
                           ceiling_ - 80, 1500, 1400, 1350, 1280, 1200, 1000, 800, kMinMtu + 0}) {
      if (size > passed_ && size >= kMinMtu && size <= ceiling_) sizes.push_back(size);
    }
    return sizes;
  }

  void on_passed(uint32_t size) {
    if (!is_running() || size > ceiling_ || size < kMinMtu) return;
    passed_ = std::max(passed_, static_cast<uint16_t>(size));
    if (passed_ == ceiling_) reset(ceiling_);
  }

 private:
  static constexpr int kRounds = 5;

  uint16_t mtu_ = kMinMtu;
  uint16_t ceiling_ = kMinMtu;
  uint16_t passed_ = 0;
  uint16_t round_ = 0;
};

}  // namespace hopstack
