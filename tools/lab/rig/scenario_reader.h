// The part of a rig that says what happens: flows, events and movement.
#pragma once

#include "tools/lab/rig/rig.h"

namespace hopstack {

absl::StatusOr<Scenario> read_scenario(const Yaml& document, const Rig& rig);

// An event that gives the links between two nodes the properties in `map`, whose pairs of values
// are in the order of these nodes. `earlier` are the events that come before it.
absl::StatusOr<Event> read_change(const Yaml& map, NodePair nodes, const Rig& rig,
                                  std::span<const Event> earlier = {});

absl::StatusOr<std::vector<NodeIndex>> read_node_names(const Yaml& list, const Rig& rig);
absl::StatusOr<Point> read_point(const Yaml& value);

}  // namespace hopstack
