// Limits the guests of this node's uplink to their cap, and to what the own home leaves of its
// rate. The home's own traffic may never pass an lcore, so it is told by the interface's counters.
#pragma once

#include "controlplane/mesh/gateway/gateway_config.h"
#include "controlplane/mesh/runtime/runtime.h"

namespace hopstack {

class UplinkShare {
 public:
  explicit UplinkShare(Runtime& runtime) : runtime_(runtime) {}

  void set_config(const UplinkConfig& config);
  // `tunnels` is the load of the mesh's links over UDP. Returns how soon it wants them again.
  Duration on_counters(ByteCounts interface, TwoWayRate tunnels);

 private:
  struct Direction {
    Rate rate = kUnlimited;
    Rate cap = kUnlimited;
    Rate own_load;  // the tunnels' too
    Rate tunnels;
    Rate limit = kUnlimited;
    uint64_t all_bytes = 0;
    uint64_t guest_bytes = 0;
    std::shared_ptr<QueueCounters> counters;
  };

  void set_limit(QueueId id);

  Runtime& runtime_;
  std::array<Direction, 2> directions_;  // by the guests' queue
  Time counted_ = kLongAgo;
};

}  // namespace hopstack
