// The config's keys that name sockets: where to listen, and the peers of links over UDP.
#pragma once

#include "controlplane/config/config.h"
#include "controlplane/config/yaml.h"

namespace hopstack {

// Adds the UDP port to the config's ports, if the document asks for one.
absl::Status read_udp(const Yaml& document, Config& config);

// Where to listen: a port, an address or both. `usual` has what is left out.
absl::StatusOr<SocketAddress> read_own_endpoint(const Yaml& value, const HostPort& usual);
// From "host", "host:port" or "[address]:port".
std::optional<HostPort> parse_host_port(std::string_view text,
                                        uint16_t usual_port = kDefaultUdpPort);

}  // namespace hopstack
