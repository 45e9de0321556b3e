// One run of `hopstack sim`, from a rig to its report. docs/simulator.md explains each figure.
#pragma once

#include <nlohmann/json.hpp>

#include "tools/sim/experiment.h"

namespace hopstack {

struct SimulationOptions {
  size_t pairs = 1000;
  uint64_t seed = 1;
  int warm_up_rounds = 0;
};

struct SimulationResult {
  nlohmann::ordered_json report;
  std::string paths;  // a line of JSON for each pair
};

absl::StatusOr<SimulationResult> simulate(Rig rig, const SimulationOptions& options,
                                          const FileReader& read_file, const Progress& progress);

}  // namespace hopstack
