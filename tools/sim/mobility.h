// Moves the nodes that have a position, and makes and breaks radio links as they come into and go
// out of range.
#pragma once

#include "tools/sim/network.h"

namespace hopstack {

class Mobility {
 public:
  static constexpr Duration kStep = 100ms;

  explicit Mobility(Network& network);

  void start_move(const Event& move);
  void step();
  // Every node stays where it is.
  void halt();

 private:
  struct Trip {
    std::optional<Point> to;
    double speed = 0;
    Time rests_until;
  };

  void relink();
  void tell_position(NodeIndex node);

  Network& network_;
  std::vector<std::optional<Point>> positions_;
  std::vector<Trip> trips_;
  Point low_{1e18, 1e18};  // the corners of the area in which the nodes began
  Point high_{-1e18, -1e18};
  std::map<NodePair, size_t> links_;
  std::set<NodePair> in_range_;
};

}  // namespace hopstack
