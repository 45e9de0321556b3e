// One simulation as the SSR paper has it: from their start, all nodes keep asking for routes to
// random others, while the ring forms.
#pragma once

#include "controlplane/config/json.h"
#include "proto/base/status.h"

namespace hopstack {

struct SsrRun {
  std::string shape;
  uint64_t nodes;
  int cache_size;
  std::string rules;
  uint64_t rounds = 0;  // of a second each
  uint64_t seed = 0;
};

// Its figures, and its curves as lists of points.
absl::StatusOr<Json> perform(const SsrRun& run);

}  // namespace hopstack
