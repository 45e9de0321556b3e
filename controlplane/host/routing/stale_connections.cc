#include "controlplane/host/routing/stale_connections.h"

#include "controlplane/host/view/policy.h"
#include "controlplane/mesh/gateway/address_space.h"
#include "proto/planes/networks.h"

namespace hopstack {

void ExpectedNat::Addresses::add(const IpPrefixes& prefixes) {
  for (const IpPrefix& prefix : prefixes) entries_[prefix] = true;
}

bool ExpectedNat::Addresses::has(const IpAddress& address) const {
  return find_holding(entries_, IpPrefix(address), std::identity()) != nullptr;
}

ExpectedNat::ExpectedNat(const Situation& now, const RoutePlan& plan, bool line_works)
    : uses_line_(now.mesh.may_use_line && (line_works || !now.config.uplink.use)) {
  meshed_.add(plan.meshed);
  routed_.add(now.mesh.routes);
  mutual_.add(now.mesh.mutual);
  announced_.add(now.config.announce);
  node_.add({prefix_of(now.self),
             IpPrefix::ipv4(guest_address(now.config.guest_prefix, GuestNumber::kHost), 32)});
  local_.add(plan.local.own);
  local_.add(plan.local.nearby);
  for (const KernelAddress& own : now.host.addresses_on(now.zones.lan)) lan_.add({own.network});
  for (const KernelAddress& own : now.host.addresses) host_.add({IpPrefix(own.address)});
  for (const KernelAddress& own : now.line_addresses()) {
    if (now.host.name_of(own.interface) == now.host.way_out(is_ipv4(own.address)))
      is_preferred_[own.address] = own.is_preferred;
  }
}

bool ExpectedNat::is_stale(const TrackedConnection& connection) const {
  const IpAddress& to = connection.reply.source;
  const IpAddress& as = connection.reply.destination;
  const bool is_far = internet(is_ipv4(to)).holds(IpPrefix(to)) && !local_.has(to) &&
                      !announced_.has(to) && !host_.has(to);
  if (connection.mark == kUnderlayMark) return false;
  if (meshed_.has(to) || (routed_.has(to) && is_far)) {
    return !meshed_.has(connection.original.source) && !node_.has(as) &&
           !(announced_.has(as) && mutual_.has(to));
  }
  return is_far && is_stale_on_line(connection);
}

// TCP outlives a short loss of its way only with its entry, and cannot outlive a new address. So
// an entry stays until the line has something better for it.
bool ExpectedNat::is_stale_on_line(const TrackedConnection& connection) const {
  const IpAddress& as = connection.reply.destination;
  const bool has_better = std::ranges::any_of(is_preferred_, [&](const auto& own) {
    return own.second && is_ipv4(own.first) == is_ipv4(as);
  });
  if (!uses_line_ || !has_better) return false;
  const bool is_guests = meshed_.has(connection.original.source);
  const bool is_lans = lan_.has(connection.original.source) &&
                       !host_.has(connection.original.source) &&
                       (is_ipv4(as) || is_private(IpPrefix(connection.original.source)));
  if (!is_guests && !is_lans) return as != connection.original.source && node_.has(as);
  // Another home's prefix may be missing for a moment, after a start above all.
  if (is_private(IpPrefix(connection.reply.source)) && connection.is_established_tcp) return false;
  const auto own = is_preferred_.find(as);
  return own == is_preferred_.end() || (!own->second && !connection.is_established_tcp);
}

}  // namespace hopstack
