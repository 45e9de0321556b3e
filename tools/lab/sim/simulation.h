// One run of `hopstack sim`, from a rig to its report. docs/simulator.md explains each figure.
#pragma once

#include "controlplane/config/json.h"
#include "tools/lab/rig/survey.h"
#include "tools/lab/sim/experiment.h"

namespace hopstack {

struct SimulationOptions {
  size_t pairs = 1000;
  uint64_t seed = 1;
  int warm_up_rounds = 0;
  bool surveys = false;
  Duration idle{};
};

struct SimulationResult {
  Json report;
  std::string paths;  // a line of JSON for each pair
  std::optional<Survey> survey;
};

absl::StatusOr<SimulationResult> simulate(Rig rig, const SimulationOptions& options,
                                          const FileReader& read_file, const Progress& progress);

}  // namespace hopstack
