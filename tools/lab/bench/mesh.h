// The mesh benchmark, on real routers in a lab: how soon all pairs answer, what an idle node costs,
// what a cut does to a steady flow and to a quiet one, and how moving nodes fare.
#pragma once

#include "controlplane/config/json.h"
#include "tools/lab/bench/figures.h"

namespace hopstack {

struct MeshOptions {
  std::string rig;     // for convergence and idle cost; a 6x6 grid if empty
  uint64_t pairs = 0;  // all if zero
  double idle_seconds = 60;
  std::vector<std::string> only;
  std::vector<std::string> peers;
  uint64_t repeats = 5;
  std::string keep;
};

absl::StatusOr<Json> bench_mesh(const MeshOptions& options);

}  // namespace hopstack
