// Reads who may come in: `allow`, `uplink.open` and `forward`, and the nodes and prefixes that
// other keys name too.
#pragma once

#include "controlplane/config/yaml.h"
#include "controlplane/mesh/gateway/gateway_config.h"

namespace hopstack {

absl::StatusOr<std::vector<AllowRule>> read_allow(const Yaml& list,
                                                  const std::vector<LanDevice>& leases);
absl::StatusOr<std::vector<PortLists>> read_open_ports(const Yaml& list);
// Once the LAN and the uplink have been read.
absl::Status read_forward(const Yaml& list, GatewayConfig& gateway);

absl::StatusOr<IpPrefix> read_prefix(const Yaml& value);
// By its public key, its address or its /64.
std::optional<Address> node_named_by(const Yaml& value);

}  // namespace hopstack
