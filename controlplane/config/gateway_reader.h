// The config's keys for a home gateway: the LAN, prefixes, the uplink, and links over UDP.
#pragma once

#include "controlplane/config/config.h"
#include "controlplane/config/yaml.h"

namespace hopstack {

absl::StatusOr<GatewayConfig> read_gateway(const Yaml& document);
// Adds the UDP port to the config's ports, if the document asks for one.
absl::Status read_udp(const Yaml& document, Config& config);

// Where to listen: a port on `usual_address`, or an address with a port.
absl::StatusOr<UdpEndpoint> read_own_endpoint(const Yaml& value, const std::string& usual_address);
// From "host", "host:port" or "[address]:port".
std::optional<HostPort> parse_host_port(std::string_view text);

}  // namespace hopstack
