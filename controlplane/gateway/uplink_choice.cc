#include "controlplane/gateway/uplink_choice.h"

#include <fmt/core.h>

namespace hopstack {

void UplinkChoice::set_offers(const directory::Records& offers) {
  names_.clear();
  std::set<Address> owners;
  for (const directory::Record& offer : offers) {
    names_[offer.owner] = offer.entry.name;
    owners.insert(offer.owner);
  }
  polls_.set_gateways(owners);
  choose();
}

Duration UplinkChoice::interval_for(Address uplink) const {
  if (std::ranges::count(chosen_, uplink) > 0) return GatewayPolls::kInUse;
  const bool has_none = !chosen(false) && !chosen(true);
  return has_none || std::ranges::count(spares_, uplink) > 0 ? GatewayPolls::kSpare
                                                             : GatewayPolls::kOther;
}

std::optional<Address> UplinkChoice::nearest(bool ipv4, std::optional<Address> but) const {
  std::optional<Address> best;
  for (const auto& [address, uplink] : uplinks()) {
    if (address == but || !uplink.health.of(ipv4)) continue;
    if (!best || uplink.distance() < uplinks().at(*best).distance()) best = address;
  }
  return best;
}

// A move breaks the connections that go through the old uplink's NAT, so a tie causes none.
void UplinkChoice::choose() {
  for (const bool ipv4 : {false, true}) {
    std::optional<Address>& choice = chosen_[ipv4 ? 1 : 0];
    const std::optional<Address> best = nearest(ipv4);
    const auto current = choice ? uplinks().find(*choice) : uplinks().end();
    const bool stays = current != uplinks().end() && current->second.health.of(ipv4) &&
                       (current->second.distance() <= uplinks().at(*best).distance() ||
                        !current->second.is_measured() || !uplinks().at(*best).is_measured());
    if (!stays && choice != best) {
      choice = best;
      runtime_.log(best
                       ? fmt::format("IPv{} goes to the internet through \"{}\"", ipv4 ? 4 : 6,
                                     name_of(*best))
                       : fmt::format("no other node has a healthy uplink for IPv{}", ipv4 ? 4 : 6));
      on_change_();
    }
    spares_[ipv4 ? 1 : 0] = nearest(ipv4, choice);
  }
}

}  // namespace hopstack
