#include "controlplane/gateway/gateway_config.h"

#include <map>

namespace hopstack {

GatewayConfig GatewayConfig::with_lan_address(const InterfaceAddress& own) const {
  GatewayConfig config = *this;
  config.services.ipv4 = own;
  if (std::ranges::count(announce, own.network) == 0) config.announce.push_back(own.network);

  std::map<IpPrefix, IpPrefix> moved;
  for (LanDevice& device : config.services.leases) {
    const IpPrefix written(device.address, IpPrefix::kBits);
    const uint32_t host = ipv4_of(device.address) & (UINT32_MAX >> own.network.family_length());
    device.address = mapped(ipv4_of(own.network.first()) | host);
    moved[written] = {device.address, IpPrefix::kBits};
  }
  if (!config.allow) return config;
  for (AllowRule& rule : *config.allow) {
    for (IpPrefix& to : rule.service.to) {
      if (const auto found = moved.find(to); found != moved.end()) to = found->second;
    }
  }
  return config;
}

}  // namespace hopstack
