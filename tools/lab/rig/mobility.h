// Moves the nodes that have a position, for the simulator and the lab.
#pragma once

#include "controlplane/mesh/runtime/motion.h"
#include "tools/lab/rig/dice.h"
#include "tools/lab/rig/ground_truth.h"

namespace hopstack {

class Mobility {
 public:
  static constexpr Duration kStep = 100ms;

  explicit Mobility(const Rig& rig);

  void start_move(const Event& move);
  // True if a node has moved.
  bool step(Duration now);
  // Every node stays where it is.
  void halt() { std::ranges::fill(trips_, Trip()); }

  const std::vector<std::optional<Point>>& positions() const { return positions_; }
  std::vector<NodePair> radio_pairs() const { return rig_.radio_pairs(positions_); }
  // What a GPS would tell the node. Nothing unless the rig has a range.
  std::optional<Motion> motion_of(NodeIndex node) const;

 private:
  struct Trip {
    std::optional<Point> to;
    double speed = 0;
    Duration rests_until{};
  };

  const Rig& rig_;
  Dice dice_;
  std::vector<std::optional<Point>> positions_;
  std::vector<Trip> trips_;
  Point low_{1e18, 1e18};  // the corners of the area in which the nodes began
  Point high_{-1e18, -1e18};
};

// Goes through the scenario's movement, which is the same each time, and tells of its beginning, of
// each step in which a node has moved, and of its end.
absl::Status follow_movement(const Rig& rig,
                             absl::FunctionRef<absl::Status(Duration, const Mobility&)> on_step);

// The rig with a link, out of range at first, for each pair that this brings together.
Rig with_links_of_movement(Rig rig);

}  // namespace hopstack
