// The config's keys for a home gateway: the LAN, prefixes and the uplink.
#pragma once

#include "controlplane/config/config.h"
#include "controlplane/config/yaml.h"

namespace hopstack {

absl::StatusOr<GatewayConfig> read_gateway(const Yaml& document);

}  // namespace hopstack
