// The keys that describe a link, wherever a rig has them: on a link, as defaults, or in an event.
#pragma once

#include "controlplane/config/yaml.h"
#include "tools/lab/rig/link_properties.h"

namespace hopstack {

// Those of a link's properties, behind `others`.
std::vector<std::string_view> with_link_keys(std::vector<std::string_view> others = {});

absl::StatusOr<double> read_share(const Yaml& value);

// Changes the properties that `map` names, and ignores its other keys.
absl::Status read_link_properties(const Yaml& map, LinkProperties& properties);

}  // namespace hopstack
