#include "tools/daemon/host/mesh_routes.h"

#include "controlplane/gateway/address_space.h"
#include "proto/base/names.h"
#include "tools/daemon/host/policy.h"
#include "tools/linux/interfaces.h"

namespace hopstack {
namespace {

constexpr size_t kMaxRouteWarnings = 4;
// A gap in the mesh's prefixes takes up to 120 routes.
constexpr size_t kMaxOwnGaps = 128;
constexpr size_t kMaxLearntGaps = 16;
// The most that a provider gives a home, and what a site takes of fd00::/8.
constexpr int kSiteLength = 48;
constexpr int kLanSubnetsLength = 56;

using AddressMap = std::map<IpPrefix, bool>;
using RouteMap = std::map<IpPrefix, KernelRoute>;

constexpr auto kAny = [](const auto&) { return true; };

bool holds_nodes(const IpPrefix& prefix) {
  const std::optional<Address> first = Address::owning(prefix.first());
  return first && (prefix.length() < kLanSubnetsLength || !is_reserved_for_lans(*first));
}

bool is_learnt(const KernelRoute& route) {
  // The kernel's own IPv6 routes are for its addresses, or else for advertised prefixes.
  return route.protocol == RTPROT_RA || route.protocol == RTPROT_DHCP ||
         route.protocol == RTPROT_REDIRECT ||
         (route.protocol == RTPROT_KERNEL && !route.destination.is_ipv4());
}

// Of a site's prefix, no node has the first 256 subnets.
std::optional<IpPrefix> lan_subnets_of(const IpPrefix& prefix) {
  const IpPrefix subnets(prefix.first(), kLanSubnetsLength);
  const bool is_site = prefix.length() >= kSiteLength && holds_nodes(prefix) &&
                       prefix.holds(subnets) && !holds_nodes(subnets);
  return is_site ? std::optional(subnets) : std::nullopt;
}

// The home's other subnets may lie behind the router that leads to the internet.
void add_sites(const HostView& host, IpPrefixes& nearby) {
  for (const KernelAddress& address : host.addresses) {
    if (internet(false).holds(address.network)) nearby.emplace_back(address.address, kSiteLength);
  }
}

IpPrefixes home_networks(const RouteMap& own, IpPrefixes offered, Address self,
                         const HostView& host) {
  offered.push_back(prefix_of(self));
  AddressMap is_inside;
  for (const auto& [destination, route] : own)
    is_inside[destination] = route.interface != 0 && !host.outside.contains(route.interface);
  IpPrefixes home;
  for (const IpPrefix& inside : flatten(is_inside)) {
    for (const IpPrefix& prefix : offered) {
      if (prefix.overlaps(inside)) home.push_back(prefix.holds(inside) ? inside : prefix);
    }
  }
  return home;
}

// The table has gaps for the host's own networks. Routes of the type `throw` would be fewer, but
// the reverse-path filter of nftables takes those of IPv6 for dead ends.
RouteMap routes_into_mesh(AddressMap is_meshed, const IpPrefixes& into_mesh, Address self,
                          const HostView& host) {
  RouteMap table;
  for (const KernelRoute& route : host.routes) {
    const IpPrefix& prefix = route.destination;
    if (route.table == RT_TABLE_LOCAL && prefix.length() == IpPrefix::kBits) {
      is_meshed.erase(prefix);
    } else if (route.table == RT_TABLE_MAIN && host.lan != 0 && route.interface == host.lan &&
               prefix == prefix_of(self)) {
      // This gap would take 56 routes.
      is_meshed.erase(prefix);
      table[prefix] = {prefix, kMeshRouteTable, host.lan};
    } else if (route.table == RT_TABLE_MAIN && route.interface == host.tap &&
               route.protocol != RTPROT_KERNEL && prefix != mesh_prefix()) {
      // The administrator's, which may give a destination an MTU of its own.
      is_meshed[prefix] = false;
    }
  }
  IpPrefixes prefixes = flatten(is_meshed);
  std::ranges::copy_if(into_mesh, std::back_inserter(prefixes), is_default);
  for (const IpPrefix& prefix : prefixes) table[prefix] = {prefix, kMeshRouteTable, host.tap};
  return table;
}

std::string warning_about(const KernelRoute& overridden) {
  return fmt::format(
      "the route to {} through {} is overridden, since it would divert the mesh's traffic; if that "
      "network is yours, give this host a permanent address in it",
      overridden.destination.to_string(), printable_name(interface_name(overridden.interface)));
}

void sort_and_merge(IpPrefixes& prefixes) {
  std::ranges::sort(prefixes);
  prefixes.erase(std::ranges::unique(prefixes).begin(), prefixes.end());
}

}  // namespace

MeshRoutes::Rank MeshRoutes::rank_of(const KernelRoute& route, const HostView& host) const {
  const IpPrefix& prefix = route.destination;
  const KernelAddress* address = host.address_behind(route);
  // At boot, the mesh may well be up before DHCP has answered.
  const auto is_first = [this](const KernelAddress& leased) {
    return leased.network.is_ipv4() && first_networks_.at(leased.interface) == leased.network;
  };
  if (prefix == mesh_prefix()) return Rank::kOverridden;
  if (address != nullptr ? address->is_permanent || is_first(*address)
                         : !is_learnt(route) && !host.exposed.contains(route.interface)) {
    return Rank::kOwn;
  }
  if (holds_nodes(prefix)) return Rank::kOverridden;
  if (own_.contains({prefix, route.interface})) return Rank::kOwn;
  if (find_overlapping(settled_, prefix, kAny) != nullptr) return Rank::kOverridden;
  // DHCP takes the administrator's consent, but any host on a cable can advertise a prefix.
  const bool wins_if_first = address != nullptr
                                 ? prefix.is_ipv4() || !host.ports.contains(route.interface)
                                 : !is_learnt(route);
  return wins_if_first ? Rank::kOwn : Rank::kYielding;
}

MeshRoutes::RankedRoutes MeshRoutes::rank_routes(const HostView& host) {
  for (const KernelAddress& address : host.addresses) {
    if (address.network.is_ipv4()) first_networks_.try_emplace(address.interface, address.network);
  }
  RankedRoutes ranked;
  std::set<std::pair<IpPrefix, int>> own;
  for (KernelRoute route : host.routes) {
    if (route.table == kMeshRouteTable || is_default(route.destination) ||
        route.interface == host.tap) {
      continue;
    }
    Rank rank = rank_of(route, host);
    if (const auto subnets = lan_subnets_of(route.destination); subnets && rank != Rank::kOwn) {
      route.destination = *subnets;
      rank = rank_of(route, host);
    }
    if (rank == Rank::kOwn) own.emplace(route.destination, route.interface);
    ranked.emplace_back(route, rank);
  }
  own_ = std::move(own);
  return ranked;
}

RoutePlan MeshRoutes::plan(const HostView& host, const GatewayConfig& config,
                           const IpPrefixes& into_mesh) {
  const RankedRoutes ranked = rank_routes(host);
  RouteMap own;
  for (const auto& [route, rank] : ranked) {
    if (rank == Rank::kOwn && route.table == RT_TABLE_MAIN)
      own.try_emplace(route.destination, route);
  }
  // The control plane may not have heard of a new route yet.
  AddressMap accepted;
  for (const IpPrefix& prefix : into_mesh) {
    if (!is_default(prefix) && find_holding(own, prefix, kAny) == nullptr) accepted[prefix] = true;
  }
  if (config.routes_beyond_mesh()) accepted[config.guest_prefix] = true;
  AddressMap is_meshed = accepted;
  is_meshed[mesh_prefix()] = true;

  RoutePlan plan;
  std::vector<KernelRoute> overridden;
  std::map<Rank, size_t> gaps_left{{Rank::kOwn, kMaxOwnGaps}, {Rank::kYielding, kMaxLearntGaps}};
  for (const auto& [route, rank] : ranked) {
    const IpPrefix& prefix = route.destination;
    (rank == Rank::kOwn ? plan.local.own : plan.local.nearby).push_back(prefix);
    const auto* around = find_holding(is_meshed, prefix, kAny);
    if (rank != Rank::kOverridden && (around == nullptr || !around->second)) continue;
    if (gaps_left[rank] > 0 && (rank == Rank::kOwn || around->first == mesh_prefix())) {
      --gaps_left[rank];
      is_meshed[prefix] = false;
    } else if (route.table == RT_TABLE_MAIN) {
      overridden.push_back(route);
    }
  }
  if (config.uplink.is_offered()) add_sites(host, plan.local.nearby);
  sort_and_merge(plan.local.own);
  sort_and_merge(plan.local.nearby);
  plan.meshed = flatten(is_meshed);
  plan.home = home_networks(own, config.announce, self_, host);

  RouteMap table = routes_into_mesh(std::move(is_meshed), into_mesh, self_, host);
  for (const KernelRoute& route : overridden) {
    const IpPrefix& prefix = route.destination;
    const auto* way = find_holding(own, prefix, kAny);
    if (way != nullptr && any_holds(plan.home, prefix)) {
      if (way->second.interface == route.interface) continue;
      table[prefix] = {prefix, kMeshRouteTable, way->second.interface, way->second.gateway};
    } else if (!mesh_prefix().holds(prefix) &&
               find_overlapping(accepted, prefix, kAny) == nullptr) {
      continue;
    }
    if (plan.warnings.size() < kMaxRouteWarnings) plan.warnings.push_back(warning_about(route));
  }
  for (const auto& [prefix, route] : table) plan.table.insert(route);

  settled_ = std::move(accepted);
  for (const IpPrefix& prefix : plan.home) settled_[prefix] = true;
  return plan;
}

absl::StatusOr<size_t> MeshRoutes::install(const HostView& host, const RoutePlan& plan) {
  std::set<KernelRoute> missing = plan.table;
  absl::Status status;
  for (const KernelRoute& route : host.routes) {
    if (route.table == kMeshRouteTable && missing.erase(route) == 0)
      status.Update(change_route(Change::kRemove, route).status());
  }
  size_t put_back = 0;
  for (const KernelRoute& route : missing) {
    const absl::StatusOr<bool> added = change_route(Change::kAdd, route);
    put_back += added.value_or(false) && installed_.contains(route) ? 1 : 0;
    status.Update(added.status());
  }
  installed_ = plan.table;
  if (!status.ok()) return status;
  return put_back;
}

}  // namespace hopstack
