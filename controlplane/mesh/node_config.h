// The settings of a node's control plane. Each of its parts declares its own.
#pragma once

#include "controlplane/mesh/gateway/gateway_config.h"
#include "controlplane/mesh/links/port_config.h"
#include "controlplane/mesh/routing/routing_config.h"
#include "controlplane/mesh/sessions/security_config.h"
#include "proto/planes/table_update.h"

namespace hopstack {

// For traffic generators. The node at the end of the labels looks the destination up again.
struct StaticRoute {
  Prefix destinations;
  Labels labels;

  bool operator==(const StaticRoute&) const = default;
};

// All but the gateway's, which keeps its own.
struct CoreConfig {
  std::string name;
  bool publish_name = true;
  std::vector<PortConfig> ports;
  RoutingConfig routing;
  SecurityConfig security;
  std::vector<int> lcores;  // the CPUs to pin to; if empty, one lcore that is not pinned
  std::vector<StaticRoute> static_routes;

  std::optional<PortId> udp_port() const { return udp_port_among(ports); }

  // Takes over the settings that a running node can change.
  void reload(const CoreConfig& other) {
    name = other.name;
    publish_name = other.publish_name;
    const SecurityConfig before = std::exchange(security, other.security);
    if (security.invitation != before.invitation) {
      security.invitation = before.invitation;
      security.network_keys = before.network_keys;
    }
  }

  bool operator==(const CoreConfig&) const = default;
};

struct NodeConfig : CoreConfig {
  void reload(const NodeConfig& other) {
    CoreConfig::reload(other);
    gateway = other.gateway;
  }

  bool operator==(const NodeConfig&) const = default;

  GatewayConfig gateway;
};

}  // namespace hopstack
