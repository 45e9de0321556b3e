#include "tools/daemon/host/stale_connections.h"

#include "controlplane/gateway/address_space.h"
#include "proto/planes/networks.h"
#include "tools/daemon/host/policy.h"
#include "tools/linux/connections.h"

namespace hopstack {
namespace {

class AddressSet {
 public:
  explicit AddressSet(const IpPrefixes& prefixes) { add(prefixes); }

  void add(const IpPrefixes& prefixes) {
    for (const IpPrefix& prefix : prefixes) entries_[prefix] = true;
  }
  bool has(const IpAddress& address) const {
    return find_holding(entries_, {address, IpPrefix::kBits}, std::identity()) != nullptr;
  }

 private:
  std::map<IpPrefix, bool> entries_;
};

bool leaves_lan_by_uplink(const TrackedConnection& connection, const HostView& host) {
  const auto interface_to = [&](const IpAddress& address) {
    const KernelRoute* route = host.route_to({address, IpPrefix::kBits});
    return route != nullptr ? route->interface : -1;
  };
  const auto is_own = [&](const IpAddress& address) {
    return std::ranges::count(host.addresses, address, &KernelAddress::address) > 0;
  };
  return host.lan != 0 && host.uplink != 0 && !is_own(connection.source) &&
         !is_own(connection.new_destination) && interface_to(connection.source) == host.lan &&
         interface_to(connection.new_destination) == host.uplink;
}

}  // namespace

absl::StatusOr<size_t> remove_stale_connections(const RoutingChange& change) {
  const AddressSet meshed(change.plan.meshed);
  const AddressSet routed(change.now.routes);
  const AddressSet routed_before(change.routes_before);
  const AddressSet mutual(change.now.mutual);
  const AddressSet announced(change.config.announce);
  AddressSet local(change.plan.local.own);
  local.add(change.plan.local.nearby);
  const AddressSet own(
      {prefix_of(change.self),
       IpPrefix::ipv4(guest_address(change.config.guest_prefix, GuestNumber::kHost), 32)});

  return remove_connections([&](const TrackedConnection& connection) {
    const IpAddress& to = connection.new_destination;
    const IpAddress& as = connection.new_source;
    if (connection.mark == kUnderlayMark || meshed.has(connection.source)) return false;
    if (meshed.has(to) || (routed.has(to) && !local.has(to)))
      return !own.has(as) && !(announced.has(as) && mutual.has(to));
    // TCP outlives a short loss of its route only with its entry, and cannot outlive a new address.
    if (as != connection.source)
      return own.has(as) && routed_before.has(to) && !connection.is_established_tcp;
    return (is_ipv4(as) || is_private({as, IpPrefix::kBits})) &&
           leaves_lan_by_uplink(connection, change.host);
  });
}

}  // namespace hopstack
