// Breaks a running lab on purpose, and checks that it mends. docs/chaos.md describes the drill and
// the fields of its report.
#pragma once

#include "controlplane/config/json.h"
#include "tools/lab/namespaces/lab.h"
#include "tools/lab/rig/throughput.h"

namespace hopstack {

struct DrillOptions {
  uint64_t seed = 1;
  uint64_t faults = 16;
  double minutes = 0;  // if set, faults come for this long, however many that makes
  uint64_t streams = 4;
  double recovery_seconds = 60;  // the most that each may take
};

struct DrillResult {
  Json report;
  Throughput throughput;
};

// A check that fails ends the drill and stands in the report, and the lab is left as it is then.
// `on_step` gets each step's row. No more faults come once it returns false.
absl::StatusOr<DrillResult> run_drill(const Lab& lab, const DrillOptions& options,
                                      const std::function<bool(const Json&)>& on_step);

}  // namespace hopstack
