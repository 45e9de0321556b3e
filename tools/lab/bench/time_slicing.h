// Measures forwarders against each other on a machine whose speed changes from one second to the
// next. All are started, and they take turns so short that each meets the same changes.
#pragma once

#include <memory>
#include <vector>

#include "proto/base/clock.h"
#include "proto/base/status.h"

namespace hopstack {

// A running program that forwards frames. It is paused between its turns.
class Forwarder {
 public:
  struct Counts {
    double mpps() const { return sent / seconds / 1e6; }

    double seconds;  // on any clock
    double sent;
    double dropped;
    double route_updates;
    double polls;  // of the statistics
  };

  virtual ~Forwarder() = default;
  // Summed over its ports.
  virtual absl::StatusOr<Counts> counts() = 0;
  // While it is paused it takes no CPU time, and cannot be asked.
  virtual void pause() = 0;
  virtual void resume() = 0;
  // Returns what it has done in the part of the turn that counts. This one is for a program whose
  // ports never run dry.
  virtual absl::StatusOr<Counts> take_turn();
};

// What each has done, over turns that add up to `span`.
absl::StatusOr<std::vector<Forwarder::Counts>> measure_in_turns(
    const std::vector<std::unique_ptr<Forwarder>>& forwarders, Duration span);

}  // namespace hopstack
