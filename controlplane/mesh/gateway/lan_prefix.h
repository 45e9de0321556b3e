// Chooses the LAN's IPv4 prefix under `ipv4: auto`, and moves it away from a clash.
#pragma once

#include "controlplane/mesh/directory/record.h"
#include "controlplane/mesh/gateway/gateway_config.h"
#include "controlplane/mesh/runtime/runtime.h"

namespace hopstack {

class LanPrefix {
 public:
  static constexpr std::string_view kFile = "lan";
  static constexpr int kLength = 24;

  explicit LanPrefix(Runtime& runtime);

  absl::Status restore(std::string_view file);
  InterfaceAddress address() const { return {mapped(ipv4_of(prefix_.first()) + 1), prefix_}; }

  // It gives way to the host's own networks, to a prefix that another home has in its config, and
  // to the automatic one of a lower address. Returns when to be called again at the latest.
  Time reconsider(const directory::Records& homes, const GatewayConfig& config,
                  const LocalNetworks& local);

 private:
  Runtime& runtime_;
  IpPrefix prefix_;
  std::optional<IpPrefix> stored_;
  Time moved_ = kLongAgo;
};

}  // namespace hopstack
