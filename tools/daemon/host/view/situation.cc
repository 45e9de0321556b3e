#include "tools/daemon/host/view/situation.h"

#include <netinet/in.h>

// This needs the above to come first.
#include <linux/netfilter.h>

#include "controlplane/gateway/address_space.h"
#include "tools/daemon/host/view/policy.h"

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

std::string Situation::other_firewall() const {
  const ForeignChain* likeliest = nullptr;
  for (const ForeignChain& chain : host.chains) {
    if (chain.hook == NF_INET_FORWARD && chain.family != NFPROTO_BRIDGE &&
        (likeliest == nullptr || (chain.drops_by_default && !likeliest->drops_by_default))) {
      likeliest = &chain;
    }
  }
  if (found.has_legacy_iptables && (likeliest == nullptr || !likeliest->drops_by_default))
    return "the chain \"FORWARD\" of iptables-legacy";
  return likeliest != nullptr ? likeliest->description() : "";
}

bool Situation::borrows_uplink() const { return std::ranges::any_of(mesh.routes, is_default); }

}  // namespace hopstack
