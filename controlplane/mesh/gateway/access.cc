#include "controlplane/mesh/gateway/access.h"

namespace hopstack {
namespace {

bool is_for(Address home, const AllowRule& rule, const Networks& networks) {
  IpPrefixes its = networks.announced_by(home);
  its.push_back(prefix_of(home));
  return rule.is_for_anyone() || std::ranges::count(rule.nodes, home) > 0 ||
         std::ranges::any_of(rule.sources,
                             [&](const IpPrefix& source) { return any_overlaps(its, source); });
}

}  // namespace

// The edge takes no other source address from a node than these, and these from no other node.
std::vector<Permit> permits_for(const std::vector<AllowRule>& rules, const Networks& networks,
                                GuestAddresses& guests, Time now) {
  std::vector<Permit> all;
  std::set<Address> named;
  for (const AllowRule& rule : rules) {
    Permit& permit = all.emplace_back(Permit{.service = rule.service});
    if (rule.is_for_anyone()) continue;
    IpPrefixes& sources = permit.from.emplace(rule.sources);
    for (const Address node : rule.nodes) {
      named.insert(node);
      sources.push_back(prefix_of(node));
      if (!networks.guests) continue;
      std::ranges::copy(networks.announced_by(node), std::back_inserter(sources));
      sources.push_back(
          IpPrefix::ipv4(guest_address(*networks.guests, guests.number_for(node, now)), 32));
    }
  }
  guests.set_permanent(std::move(named));
  return all;
}

std::vector<IpAddress> addresses_open_to(Address home, const LanDevice& device,
                                         const GatewayConfig& config, const Networks& networks) {
  std::vector<IpAddress> addresses = device.addresses();
  if (!config.allow) return addresses;
  std::erase_if(addresses, [&](const IpAddress& address) {
    return std::ranges::none_of(*config.allow, [&](const AllowRule& rule) {
      const Service& service = rule.service;
      return (service.is_anywhere() || any_holds(service.to, IpPrefix(address)) ||
              std::ranges::count(service.devices, device.mac) > 0) &&
             is_for(home, rule, networks);
    });
  });
  return addresses;
}

}  // namespace hopstack
