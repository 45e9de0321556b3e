// A node's settings, as docs/configuration.md describes them.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "controlplane/identity.h"
#include "controlplane/node_id.h"
#include "proto/frame.h"
#include "proto/hardware.h"
#include "proto/ip.h"
#include "proto/table_update.h"

namespace hopstack {

// What the config says of one neighbour on a port.
struct NeighbourConfig {
  MacAddress mac{};
  std::optional<Cost> cost;
  // If set, the link is up without any hello, as a traffic generator needs.
  Label label = Label::kNone;
  Label remote_label = Label::kNone;

  bool operator==(const NeighbourConfig&) const = default;
};

struct PortConfig {
  PortKind kind = PortKind::kInterface;
  std::string device;
  uint16_t queues = 1;
  Cost cost = kHopCost;
  std::optional<uint16_t> mtu;
  bool trains = true;          // of a kernel interface
  std::optional<bool> spread;  // flows over the lcores, in software
  bool optional = false;
  bool signalling = false;  // it carries control messages and never data
  // With these, a busy link that goes silent is down after half a second.
  Duration probe_interval = 100ms;  // of a link that carries traffic
  int probe_misses = 8;
  std::vector<NeighbourConfig> neighbours;
  std::string twin;  // the TAP that gets the frames that are not Hopstack's

  // The device without its arguments, which may hold a secret.
  std::string name() const { return device.substr(0, device.find(',')); }

  bool operator==(const PortConfig&) const = default;
};

using SettingValue = std::variant<int, std::string>;

struct RoutingConfig {
  std::string protocol = "ssr";
  // By "protocol.setting"; see Setting in routing/protocols.h.
  std::map<std::string, SettingValue> settings;

  bool operator==(const RoutingConfig&) const = default;
};

struct SecurityConfig {
  std::vector<std::string> network_keys;  // the first is for sending
  std::optional<std::vector<PublicKey>> allowed_peers;
  Duration rekey_after = 120s;
  bool offers_aes = true;  // where the processor has the instructions; no config key changes it

  bool operator==(const SecurityConfig&) const = default;
};

struct UplinkConfig {
  bool use = false;       // another's
  std::string interface;  // of this node's own
  std::vector<IpAddress> checks;

  bool is_offered() const { return !interface.empty(); }
  bool operator==(const UplinkConfig&) const = default;
};

enum class FastPathMode : uint8_t { kAuto, kOn, kOff };

struct GatewayConfig {
  std::string lan;
  IpPrefixes announce;
  bool accept_routes = false;
  UplinkConfig uplink;
  FastPathMode fast_path = FastPathMode::kAuto;
  IpPrefix guest_prefix =
      IpPrefix::ipv4(0xc6130000, 16);  // 198.19.0.0, which no network should use

  bool routes_beyond_mesh() const {
    return !announce.empty() || accept_routes || uplink.use || uplink.is_offered();
  }
  // The host is to forward for others.
  bool forwards() const { return !lan.empty() || !announce.empty() || uplink.is_offered(); }
  bool operator==(const GatewayConfig&) const = default;
};

inline constexpr uint16_t kDefaultUdpPort = 4677;

struct HostPort {
  std::string host;
  uint16_t port = kDefaultUdpPort;

  auto operator<=>(const HostPort&) const = default;
};

// For traffic generators. The node at the end of the labels looks the destination up again.
struct StaticRoute {
  Prefix destinations;
  Labels labels;

  bool operator==(const StaticRoute&) const = default;
};

inline constexpr std::string_view kDefaultControlSocket = "/run/hopstack/control.sock";

struct Config {
  std::string name;
  std::vector<PortConfig> ports;
  RoutingConfig routing;
  SecurityConfig security;
  GatewayConfig gateway;
  bool publish_name = true;
  SocketAddress listen;  // where the UDP port is bound, if `ports` has one
  std::vector<HostPort> peers;
  std::optional<SocketAddress> metrics;
  std::string state_dir = "/var/lib/hopstack";
  std::string control_socket{kDefaultControlSocket};
  std::string tap = "hop0";
  uint16_t mtu = 1400;
  std::vector<int> lcores;  // the CPUs to pin to; if empty, one lcore that is not pinned
  MemoryKind memory = MemoryKind::kAuto;
  unsigned buffers = 0;  // as many as the ports and lcores need, if zero
  std::vector<StaticRoute> static_routes;

  std::optional<PortId> udp_port() const {
    if (ports.empty() || ports.back().kind != PortKind::kUdp) return std::nullopt;
    return static_cast<PortId>(ports.size() - 1);
  }

  // Takes over the settings that a running node can change.
  void reload(const Config& other) {
    name = other.name;
    security = other.security;
    gateway = other.gateway;
    publish_name = other.publish_name;
    peers = other.peers;
  }

  bool operator==(const Config&) const = default;
};

}  // namespace hopstack
