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
    floor_ = newest_ = counter;
    recent_ = {};
  }

  // True once for each counter, if it is not overtaken by more frames than are remembered.
  bool accept(uint64_t counter) {
    if (counter <= newest_ &&
        (counter <= floor_ || std::ranges::find(recent_, counter) != recent_.end())) {
      return false;
    }
    uint64_t& oldest = recent_[next_++ % recent_.size()];
    floor_ = std::max(floor_, oldest);
    oldest = counter;
    newest_ = std::max(newest_, counter);
    return true;
  }

 private:
  uint64_t floor_ = 0;
  uint64_t newest_ = 0;
  uint8_t next_ = 0;
  std::array<uint64_t, 16> recent_{};
};

}  // namespace hopstack
