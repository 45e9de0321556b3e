// The replay check for one neighbour's control frames. The neighbour counts all that it sends to
// anyone, so the counters that arrive have gaps of any size, and a bitmap would not do.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

namespace hopstack {

class RecentCounters {
 public:
  // Refuses `counter` and all before it from now on.
  void restart_at(uint64_t counter) {
    newest_ = counter;
    lags_ = {};
  }

  // True once for each counter, unless it is overtaken by more frames than are remembered, or by
  // one that was sent 65,535 frames later.
  bool accept(uint64_t counter) {
    uint16_t& oldest = *std::ranges::max_element(lags_);
    if (counter > newest_) {
      const uint64_t step = std::min(counter - newest_, kLongestLag);
      oldest = 0;
      for (uint16_t& lag : lags_) lag = std::min(lag + step, kLongestLag);
      newest_ = counter;
      return true;
    }
    const uint64_t lag = newest_ - counter;
    if (lag == 0 || lag >= oldest || std::ranges::count(lags_, lag) > 0) return false;
    oldest = lag;
    return true;
  }

 private:
  static constexpr uint64_t kLongestLag = UINT16_MAX;

  uint64_t newest_ = 0;
  // How far the others are behind it. Nothing further behind is accepted.
  std::array<uint16_t, 16> lags_{};
};

}  // namespace hopstack
