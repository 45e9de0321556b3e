#include "controlplane/mesh/gateway/gateway_config.h"

#include <fmt/core.h>

#include <map>

#include "controlplane/mesh/runtime/names.h"

namespace hopstack {

std::string dns_label_of(std::string_view name, Address node) {
  const std::string label = dns_label(name);
  return label.empty() ? fmt::format("node-{:014x}", node.bits()) : label;
}

PortLists UplinkConfig::all_open() const {
  PortLists all;
  for (const PortLists& some : open) {
    all.tcp.insert(all.tcp.end(), some.tcp.begin(), some.tcp.end());
    all.udp.insert(all.udp.end(), some.udp.begin(), some.udp.end());
  }
  return all;
}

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
  const auto follow = [&](Service& service) {
    for (IpPrefix& to : service.to) {
      if (const auto found = moved.find(to); found != moved.end()) to = found->second;
    }
  };
  for (PortForward& rule : config.forward) follow(rule.service);
  if (!config.allow) return config;
  for (AllowRule& rule : *config.allow) follow(rule.service);
  return config;
}

}  // namespace hopstack
