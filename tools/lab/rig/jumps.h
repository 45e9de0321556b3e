// meshnet-lab's mobility test. 50 radio nodes on a square of 1,000 m all jump at once, six times,
// and the 150 nearest pairs hear each other. A while after each jump, 200 pairs send one ping.
#pragma once

#include "tools/lab/rig/ground_truth.h"

namespace hopstack {

// The simulator or a lab.
class JumpingMesh {
 public:
  static constexpr size_t kPingSize = 56;  // of the payload, as ping has it
  static constexpr Duration kTimeToAnswer = 1s;

  virtual ~JumpingMesh() = default;
  virtual absl::Status set_radio_pairs(const std::vector<NodePair>& pairs) = 0;
  virtual void wait(Duration span) = 0;
  // All at once. Returns after kTimeToAnswer, with how many have been answered.
  virtual size_t ping(const std::vector<NodePair>& pairs) = 0;
  // By all nodes so far, in whole Ethernet frames.
  virtual double bytes_sent() = 0;
};

struct JumpResult {
  double answered;  // as a share of the pings
  double bytes_per_node_and_second;
};

// The text of the rig.
std::string jumping_rig(uint64_t seed);

// For a mesh of that rig, which has settled.
absl::StatusOr<JumpResult> run_jumps(const Rig& rig, Duration wait, uint64_t seed,
                                     JumpingMesh& mesh);

}  // namespace hopstack
