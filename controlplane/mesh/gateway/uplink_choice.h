// Chooses the nearest healthy uplink among those that other nodes offer, one for both families, and
// the nearest that resolves names.
#pragma once

#include "controlplane/mesh/directory/record.h"
#include "controlplane/mesh/gateway/gateway_polls.h"

namespace hopstack {

class UplinkChoice {
 public:
  // `on_change` is called when the choices change, or what the chosen can do.
  UplinkChoice(Runtime& runtime, RoutedMessages& routed_messages, std::function<void()> on_change)
      : on_change_(std::move(on_change)),
        polls_(
            runtime, routed_messages, [this](Address uplink) { return interval_for(uplink); },
            [this] { choose(); }) {}

  // Those that this node may use.
  void set_offers(const directory::Records& offers);
  // These are watched closely, and the choices only kept ready.
  void set_in_use(std::set<Address> uplinks) { in_use_ = std::move(uplinks); }
  GatewayPolls& polls() { return polls_; }

  std::optional<Address> for_traffic() const { return chosen_.for_traffic; }
  // The same one, if that resolves names.
  std::optional<Address> for_names() const { return chosen_.for_names; }
  const std::map<Address, GatewayPolls::Result>& uplinks() const { return polls_.results(); }
  const directory::Entry& offer_of(Address uplink) const { return offers_.at(uplink); }

 private:
  using Condition = std::function<bool(Address)>;

  struct Chosen {
    std::optional<Address> for_traffic;
    std::optional<Address> for_names;
    UplinkHealth health;

    bool operator==(const Chosen&) const = default;
  };

  Duration interval_for(Address uplink) const;
  void choose();
  std::optional<Address> nearest(const Condition& is_fit) const;
  std::optional<Address> best(std::optional<Address> current, const Condition& is_fit) const;

  const std::function<void()> on_change_;
  GatewayPolls polls_;
  std::map<Address, directory::Entry> offers_;
  std::set<Address> in_use_;
  Chosen chosen_;
  std::optional<Address> spare_;
};

}  // namespace hopstack
