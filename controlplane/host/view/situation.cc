#include "controlplane/host/view/situation.h"

#include <netinet/in.h>

// This needs the above to come first.
#include <linux/netfilter.h>

#include "controlplane/host/view/policy.h"
#include "controlplane/mesh/gateway/address_space.h"

namespace hopstack {

std::vector<KernelAddress> Situation::line_addresses() const {
  std::vector<KernelAddress> all;
  std::ranges::copy_if(host.addresses, std::back_inserter(all), [this](const KernelAddress& own) {
    const std::string& interface = host.name_of(own.interface);
    return (zones.lines.contains(interface) || interface == zones.own_line) &&
           !is_link_local(own.address);
  });
  return all;
}

NameServerAddresses Situation::other_than_own(NameServerAddresses resolvers) const {
  const std::vector<KernelAddress> own = host.addresses_on(zones.lan);
  std::erase_if(resolvers, [&](const NameServerAddress& resolver) {
    return config.services.dns &&
           std::ranges::count(own, resolver.address, &KernelAddress::address) > 0;
  });
  return resolvers;
}

// A socket that calls a link-local address is bound to that interface, and reaches no other.
std::optional<IpAddress> Situation::address_for_own_queries() const {
  const NameServerAddress asked = found.resolvers.first();
  if (!config.services.dns) return std::nullopt;
  if (is_ipv4(asked.address))
    return config.services.ipv4 ? std::optional(config.services.ipv4->address) : std::nullopt;
  if (asked.interface.empty()) return self.host();
  for (const KernelAddress& own : host.addresses_on(asked.interface)) {
    if (!is_ipv4(own.address) && is_link_local(own.address) && own.is_preferred) return own.address;
  }
  return std::nullopt;
}

bool Situation::has_other_firewall() const {
  return !other_firewall(NF_INET_FORWARD).empty() || !other_firewall(NF_INET_LOCAL_IN).empty();
}

std::string Situation::other_firewall(uint32_t hook) const {
  const ForeignChain* likeliest = nullptr;
  for (const ForeignChain& chain : host.chains) {
    if (chain.hook == hook && chain.family != NFPROTO_BRIDGE && !chain.is_for_nat &&
        (likeliest == nullptr || (chain.drops_by_default && !likeliest->drops_by_default))) {
      likeliest = &chain;
    }
  }
  if (found.has_legacy_iptables && (likeliest == nullptr || !likeliest->drops_by_default))
    return fmt::format("the chain \"{}\" of iptables-legacy",
                       hook == NF_INET_FORWARD ? "FORWARD" : "INPUT");
  return likeliest != nullptr ? likeliest->description() : "";
}

bool Situation::borrows_uplink() const { return std::ranges::any_of(mesh.routes, is_default); }

}  // namespace hopstack
