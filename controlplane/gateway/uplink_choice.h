// Chooses the nearest healthy uplink for each family, among those that other nodes offer.
#pragma once

#include "controlplane/directory/record.h"
#include "controlplane/gateway/gateway_polls.h"

namespace hopstack {

class UplinkChoice {
 public:
  UplinkChoice(Runtime& runtime, RoutedMessages& routed_messages, std::function<void()> on_change)
      : runtime_(runtime),
        on_change_(std::move(on_change)),
        polls_(
            runtime, routed_messages, [this](Address uplink) { return interval_for(uplink); },
            [this] { choose(); }) {}

  // Those that this node may use.
  void set_offers(const directory::Records& offers);
  GatewayPolls& polls() { return polls_; }

  std::optional<Address> chosen(bool ipv4) const { return chosen_[ipv4 ? 1 : 0]; }
  const std::map<Address, GatewayPolls::Result>& uplinks() const { return polls_.results(); }
  const std::string& name_of(Address uplink) const { return names_.at(uplink); }

 private:
  Duration interval_for(Address uplink) const;
  void choose();
  std::optional<Address> nearest(bool ipv4, std::optional<Address> but = std::nullopt) const;

  Runtime& runtime_;
  const std::function<void()> on_change_;
  GatewayPolls polls_;
  std::map<Address, std::string> names_;
  std::array<std::optional<Address>, 2> chosen_;
  std::array<std::optional<Address>, 2> spares_;
};

}  // namespace hopstack
