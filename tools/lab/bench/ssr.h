// The evaluation in the SSR paper's section V, under its rules and under Hopstack's.
#pragma once

#include "controlplane/config/json.h"
#include "proto/base/status.h"

namespace hopstack {

struct SsrOptions {
  uint64_t nodes = 8000;
  uint64_t largest = 0;
  uint64_t rounds = 12;
  uint64_t seed = 1;
  uint64_t repeats = 1;  // each with the next seed
};

// The curves are those of the first seed.
absl::StatusOr<Json> bench_ssr(const SsrOptions& options);

}  // namespace hopstack
