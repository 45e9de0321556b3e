// What the rules of `allow` mean, given the addresses that other homes have at present.
#pragma once

#include "controlplane/mesh/gateway/gateway_config.h"
#include "controlplane/mesh/gateway/guest_addresses.h"

namespace hopstack {

// The nodes that the rules name get guest numbers for good.
std::vector<Permit> permits_for(const std::vector<AllowRule>& rules, const Networks& networks,
                                GuestAddresses& guests, Time now);

// Those of the device's addresses at which some rule lets `home` open something.
std::vector<IpAddress> addresses_open_to(Address home, const LanDevice& device,
                                         const GatewayConfig& config, const Networks& networks);

}  // namespace hopstack
