// The config's section `uplink`.
#pragma once

#include "controlplane/config/yaml.h"
#include "controlplane/mesh/gateway/gateway_config.h"

namespace hopstack {

absl::StatusOr<UplinkConfig> read_uplink(const Yaml& section);

}  // namespace hopstack
