// A home gateway's settings.
#pragma once

#include "controlplane/mesh/gateway/lan_config.h"
#include "controlplane/mesh/runtime/host_routes.h"
#include "proto/base/rate.h"

namespace hopstack {

struct UplinkConfig {
  bool use = false;       // another's, while this node's own line does not work
  std::string interface;  // of the line, if the config names it
  bool is_offered = false;
  std::vector<IpAddress> checks;
  std::vector<Address> via;     // if there are any, only their uplinks are used
  bool dns = false;             // it forwards the DNS queries of those who use its own
  TwoWayRate rate;              // of its own
  TwoWayRate guest_rate;        // for all other homes together
  std::vector<PortLists> open;  // on the gateway, to the line's side

  PortLists all_open() const;
  // Whether the host's default route, wherever it leads, counts as the line.
  bool finds_line() const { return use && interface.empty() && via.empty(); }
  // With `via` alone, all traffic leaves through the nodes that it names.
  bool permits_line() const { return via.empty() || !interface.empty(); }
  bool operator==(const UplinkConfig&) const = default;
};

enum class AcceptRoutes : uint8_t { kNone, kAll, kPrivate, kListed };

struct AllowRule {
  bool is_for_anyone() const { return nodes.empty() && sources.empty(); }
  bool operator==(const AllowRule&) const = default;

  std::vector<Address> nodes;  // each with its whole home
  IpPrefixes sources;
  Service service;
};

// From the line's addresses to one device.
struct PortForward {
  bool operator==(const PortForward&) const = default;

  Service service;
  std::optional<uint16_t> device_port;  // if it differs
};

enum class FastPathMode : uint8_t { kAuto, kOn, kOff };

struct GatewayConfig {
  std::string lan;
  IpPrefixes announce;
  AcceptRoutes accept_routes = AcceptRoutes::kNone;
  IpPrefixes listed_routes;
  std::optional<std::vector<AllowRule>> allow;  // all is open, if there is none
  std::vector<PortForward> forward;
  UplinkConfig uplink;
  FastPathMode fast_path = FastPathMode::kAuto;
  IpPrefix guest_prefix =
      IpPrefix::ipv4(0xc6130000, 16);  // 198.19.0.0, which no network should use
  LanServices services;

  // With the LAN at that address: it is announced, and the fixed leases and the rules that name
  // them keep their host bits within its network.
  GatewayConfig with_lan_address(const InterfaceAddress& own) const;

  bool accepts_routes() const { return accept_routes != AcceptRoutes::kNone; }
  bool routes_beyond_mesh() const {
    return !announce.empty() || services.has_ipv4() || accepts_routes() || uplink.use ||
           !uplink.interface.empty();
  }
  // The host is to forward for others.
  bool forwards() const { return !lan.empty() || !announce.empty() || uplink.is_offered; }
  bool is_gateway() const { return routes_beyond_mesh() || forwards() || allow; }
  bool operator==(const GatewayConfig&) const = default;
};

}  // namespace hopstack
