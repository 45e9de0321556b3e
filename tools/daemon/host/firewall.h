// The gateway's nftables table: NAT, and what may pass between the mesh and the host's networks.
// It belongs to this object's socket, so `nft flush ruleset` spares it, and it goes with a crash.
#pragma once

#include <memory>

#include "controlplane/config/config.h"
#include "proto/base/status.h"

struct nft_ctx;

namespace hopstack {

struct FirewallPlan {
  const GatewayConfig& gateway;
  const std::string& tap;
  Address self;
  const IpPrefixes& mutual;  // see HostRoutes
  // The host forwards that family only because the daemon has told it to.
  bool forwards_ipv4_for_mesh_only;
  bool forwards_ipv6_for_mesh_only;
};

class Firewall {
 public:
  absl::Status apply(const FirewallPlan& plan);

 private:
  struct Free {
    void operator()(nft_ctx* context) const;
  };

  std::unique_ptr<nft_ctx, Free> context_;
  std::string applied_;
};

}  // namespace hopstack
