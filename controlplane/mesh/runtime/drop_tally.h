// The control plane's drops. Unlike an lcore's counters, it has room only for the reasons that have
// come up, and no other thread reads it.
#pragma once

#include <algorithm>
#include <vector>

#include "proto/planes/drop.h"

namespace hopstack {

class DropTally {
 public:
  void count(Drop reason, uint64_t amount = 1) {
    const auto known = std::ranges::find(counts_, reason, &Count::reason);
    (known != counts_.end() ? *known : counts_.emplace_back(Count{reason})).drops += amount;
  }

  void add_to(DropCounters& counters) const {
    for (const auto& [reason, drops] : counts_) counters.count(reason, drops);
  }

 private:
  struct Count {
    Drop reason;
    uint64_t drops = 0;
  };

  std::vector<Count> counts_;
};

}  // namespace hopstack
