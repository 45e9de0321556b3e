// Which IP addresses can be announced, and which are no part of the internet.
#pragma once

#include "proto/ip/prefix_sets.h"

namespace hopstack {

// Why no node may announce `prefix`, if that is so.
std::optional<std::string_view> objection_to_announcing(const IpPrefix& prefix);

// What an uplink never leads to, though internet() holds it.
const IpPrefixes& private_networks();

// Whether it lies within the ranges of RFC 1918, or the unique local addresses of IPv6.
bool is_private(const IpPrefix& prefix);

bool is_link_local(const IpAddress& address);

// No identity has such an address. That leaves each local /48 of fd00::/8 its first 256 subnets,
// which can thus be announced without taking any node's prefix from it.
inline bool is_reserved_for_lans(Address address) { return (address.bits() & 0xff00) == 0; }

}  // namespace hopstack
