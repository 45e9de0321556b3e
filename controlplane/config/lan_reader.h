// Reads `lan` and `leases`.
#pragma once

#include "controlplane/config/yaml.h"
#include "controlplane/mesh/gateway/gateway_config.h"

namespace hopstack {

inline constexpr size_t kMaxFixedLeases = 256;

// Takes `guest_prefix` as read.
absl::Status read_lan(const Yaml& document, GatewayConfig& gateway);

// Whether a fixed lease can have it. `allow` gives some words another meaning.
bool is_lease_name(const std::string& name);

}  // namespace hopstack
