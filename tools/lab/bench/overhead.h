// The hybrid-signalling paper's experiment: control messages' share of all messages among moving
// nodes. Hopstack's protocols run in its simulator, and AODV and DSDV in ns-3, on the same movement
// and traffic. docs/experiments.md has the set-up.
#pragma once

#include "controlplane/config/json.h"
#include "proto/base/status.h"

namespace hopstack {

struct OverheadOptions {
  uint64_t nodes = 128;
  double seconds = 60;
  double top_speed = 10;
  uint64_t seed = 1;
  uint64_t repeats = 1;                // each with the next seed
  std::vector<std::string> pairs;      // 10, 20 ... 70 if empty
  std::vector<std::string> protocols;  // all if empty
};

absl::StatusOr<Json> bench_overhead(const OverheadOptions& options);

}  // namespace hopstack
