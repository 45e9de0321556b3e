// Measures forwarders against each other on a machine whose speed changes from one second to the
// next. All are started, and they take turns so short that each meets the same changes.
#pragma once

#include "tools/bench/forwarder.h"

namespace hopstack {

struct Entrant {
  std::string name;
  const ForwarderType& type;
  TransitRun run;
};

// The rate of each in Mpps, over turns that add up to `span`. Fails if one drops a frame.
absl::StatusOr<std::vector<double>> measure_in_turns(const std::vector<Entrant>& entrants,
                                                     Duration span);

}  // namespace hopstack
