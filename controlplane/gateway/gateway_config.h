// A home gateway's settings.
#pragma once

#include "proto/ip/addresses.h"

namespace hopstack {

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

}  // namespace hopstack
