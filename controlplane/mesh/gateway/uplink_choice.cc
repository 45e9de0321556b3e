#include "controlplane/mesh/gateway/uplink_choice.h"

namespace hopstack {

void UplinkChoice::set_offers(const directory::Records& offers) {
  offers_.clear();
  std::set<Address> owners;
  for (const directory::Record& offer : offers) {
    offers_[offer.owner] = offer.entry;
    owners.insert(offer.owner);
  }
  polls_.set_gateways(owners);
  choose();
}

Duration UplinkChoice::interval_for(Address uplink) const {
  if (in_use_.contains(uplink)) return GatewayPolls::kInUse;
  const bool is_next =
      !for_traffic() || uplink == for_traffic() || uplink == for_names() || uplink == spare_;
  return is_next ? GatewayPolls::kSpare : GatewayPolls::kOther;
}

std::optional<Address> UplinkChoice::nearest(const Condition& is_fit) const {
  std::optional<Address> found;
  for (const auto& [address, uplink] : uplinks()) {
    if (is_fit(address) && (!found || uplink.distance() < uplinks().at(*found).distance()))
      found = address;
  }
  return found;
}

// A move breaks the connections that go through the old uplink's NAT, so a tie causes none.
std::optional<Address> UplinkChoice::best(std::optional<Address> current,
                                          const Condition& is_fit) const {
  const std::optional<Address> found = nearest(is_fit);
  if (!current || !uplinks().contains(*current) || !is_fit(*current)) return found;
  const GatewayPolls::Result& old = uplinks().at(*current);
  const GatewayPolls::Result& other = uplinks().at(*found);
  return old.is_measured() && other.is_measured() && other.distance() < old.distance() ? found
                                                                                       : current;
}

void UplinkChoice::choose() {
  // Much of the internet has only IPv4, so an uplink without it is the last resort.
  const bool by_ipv4 =
      std::ranges::any_of(uplinks(), [](const auto& one) { return one.second.health.ipv4; });
  const auto carries = [&](Address uplink) { return uplinks().at(uplink).health.of(by_ipv4); };
  const auto resolves = [this](Address uplink) {
    const GatewayPolls::Result& result = uplinks().at(uplink);
    return offer_of(uplink).forwards_dns && result.health.any() && !result.resolver_fails;
  };

  Chosen now{best(for_traffic(), carries)};
  if (now.for_traffic) {
    now.for_names = resolves(*now.for_traffic) ? now.for_traffic : best(for_names(), resolves);
    now.health = uplinks().at(*now.for_traffic).health;
  }
  spare_ = nearest([&](Address uplink) { return uplink != now.for_traffic && carries(uplink); });
  if (std::exchange(chosen_, now) != now) on_change_();
}

}  // namespace hopstack
