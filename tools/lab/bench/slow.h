// `hopstack bench slow`: TCP through links with a rate and a queue that the nodes cannot see.
#pragma once

#include "tools/lab/bench/figures.h"

namespace hopstack {

struct SlowOptions {
  std::vector<std::string> only;
  std::vector<std::string> peers;
  std::vector<std::string> protocols;
  uint64_t seconds = 15;
  uint64_t links = 3;
  uint64_t repeats = 3;
  std::string keep;
};

// Beside the figures, "timelines" has the first repeat of each trial.
absl::StatusOr<Json> bench_slow(const SlowOptions& options);

}  // namespace hopstack
