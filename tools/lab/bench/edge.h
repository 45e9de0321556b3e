// The edge benchmark: TCP, small UDP packets and ping between the ends of a line of nodes.
#pragma once

#include "controlplane/config/json.h"
#include "tools/lab/bench/figures.h"

namespace hopstack {

struct EdgeOptions {
  std::vector<std::string> peers;
  std::vector<std::string> only;
  uint64_t seconds = 2;
  uint64_t repeats = 5;
  bool no_trains = false;
  std::string keep;
};

absl::StatusOr<Json> bench_edge(const EdgeOptions& options);

}  // namespace hopstack
