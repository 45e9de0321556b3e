// All that a config file says, as docs/configuration.md describes it: the node's settings, and the
// daemon's own.
#pragma once

#include "controlplane/mesh/node_config.h"

namespace hopstack {

inline constexpr uint16_t kDefaultUdpPort = 4677;

struct HostPort {
  std::string host;
  uint16_t port = kDefaultUdpPort;
  TwoWayRate rate;  // of a peer

  auto operator<=>(const HostPort&) const = default;
};

inline constexpr std::string_view kDefaultControlSocket = "/run/hopstack/control.sock";

struct Config : NodeConfig {
  SocketAddress listen;  // where the UDP port is bound, if `ports` has one
  std::vector<HostPort> peers;
  std::optional<SocketAddress> metrics;
  std::string state_dir = "/var/lib/hopstack";
  std::string control_socket{kDefaultControlSocket};
  std::string tap = "hop0";
  uint16_t mtu = 1400;
  MemoryKind memory = MemoryKind::kAuto;
  unsigned buffers = 0;  // as many as the ports and lcores need, if zero

  bool operator==(const Config&) const = default;
};

}  // namespace hopstack
