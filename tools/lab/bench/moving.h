// The moving case of the mesh benchmark: tools/lab/rig/jumps.h, on real routers.
#pragma once

#include "tools/lab/bench/routers.h"

namespace hopstack {

// One router at a time, with the seeds from 1 to `seeds`.
absl::Status measure_movement(const std::vector<std::string>& routers, uint64_t seeds,
                              const fs::path& folder, Figures& figures);

}  // namespace hopstack
