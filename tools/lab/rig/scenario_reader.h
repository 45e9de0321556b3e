// The part of a rig that says what happens: flows, events and movement.
#pragma once

#include "tools/lab/rig/rig.h"

namespace hopstack {

absl::StatusOr<Scenario> read_scenario(const Yaml& document, const Rig& rig);

absl::StatusOr<std::vector<NodeIndex>> read_node_names(const Yaml& list, const Rig& rig);
absl::StatusOr<Point> read_point(const Yaml& value);

}  // namespace hopstack
