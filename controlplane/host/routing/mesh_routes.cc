#include "controlplane/host/routing/mesh_routes.h"

#include "controlplane/host/view/policy.h"
#include "controlplane/mesh/gateway/address_space.h"
#include "controlplane/mesh/runtime/names.h"

namespace hopstack {
namespace {

constexpr size_t kMaxRouteWarnings = 4;
// A gap in the mesh's prefixes takes up to 120 routes.
constexpr size_t kMaxOwnGaps = 128;
constexpr size_t kMaxLearntGaps = 16;
constexpr size_t kMaxSites = 4;
// The most that a provider gives a home, and what a site takes of fd00::/8.
constexpr int kSiteLength = 48;
constexpr int kLanSubnetsLength = 56;

enum class Rank : uint8_t {
  kOwn,         // it wins against any announcement
  kYielding,    // it counts until an announcement takes its place
  kOverridden,  // it has no effect
};

using RankedRoutes = std::vector<std::pair<KernelRoute, Rank>>;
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

// No node has the first 256 subnets of the site that `prefix` lies in.
IpPrefix lan_subnets_around(const IpPrefix& prefix) {
  return {IpPrefix(prefix.first(), kSiteLength).first(), kLanSubnetsLength};
}

Rank rank_of(const KernelRoute& route, const Situation& now, const RouteHistory& history) {
  const IpPrefix& prefix = route.destination;
  const std::string& interface = now.host.name_of(route.interface);
  const KernelAddress* address = now.host.address_behind(route);
  // At boot, the mesh may well be up before DHCP has answered.
  const auto is_first = [&](const KernelAddress& leased) {
    return leased.network.is_ipv4() &&
           history.first_networks.at(leased.interface) == leased.network;
  };
  if (prefix == mesh_prefix()) return Rank::kOverridden;
  if (address != nullptr ? address->is_permanent || is_first(*address)
                         : !is_learnt(route) && !now.zones.exposed.contains(interface)) {
    return Rank::kOwn;
  }
  if (holds_nodes(prefix)) return Rank::kOverridden;
  if (history.own.contains({prefix, route.interface})) return Rank::kOwn;
  if (find_overlapping(history.settled, prefix, kAny) != nullptr) return Rank::kOverridden;
  // DHCP takes the administrator's consent, but any host on a cable can advertise a prefix.
  const bool wins_if_first = address != nullptr
                                 ? prefix.is_ipv4() || !now.zones.ports.contains(interface)
                                 : !is_learnt(route);
  return wins_if_first ? Rank::kOwn : Rank::kYielding;
}

// All but default routes and those into the mesh. It brings `history` up to date on them.
RankedRoutes rank_routes(const Situation& now, RouteHistory& history) {
  for (const KernelAddress& address : now.host.addresses) {
    if (address.network.is_ipv4())
      history.first_networks.try_emplace(address.interface, address.network);
  }
  const int tap = now.host.index_of(now.zones.tap);
  RankedRoutes ranked;
  std::set<std::pair<IpPrefix, int>> own;
  for (KernelRoute route : now.host.routes) {
    IpPrefix& prefix = route.destination;
    if (route.table == kMeshRouteTable || is_default(prefix) || route.interface == tap) continue;
    Rank rank = rank_of(route, now, history);
    if (rank != Rank::kOwn && prefix.length() >= kSiteLength && holds_nodes(prefix) &&
        prefix.holds(lan_subnets_around(prefix))) {
      prefix = lan_subnets_around(prefix);
      rank = rank_of(route, now, history);
    }
    if (rank == Rank::kOwn) own.emplace(prefix, route.interface);
    ranked.emplace_back(route, rank);
  }
  history.own = std::move(own);
  return ranked;
}

LocalNetworks local_networks(const RankedRoutes& ranked, const Situation& now) {
  const int lan = now.host.index_of(now.zones.lan);
  const std::optional<InterfaceAddress>& lan_address = now.config.services.ipv4;
  LocalNetworks local;
  for (const auto& [route, rank] : ranked) {
    (rank == Rank::kOwn ? local.own : local.nearby).push_back(route.destination);
    const bool is_the_lans =
        route.interface == lan && lan_address && lan_address->network.holds(route.destination);
    if (rank == Rank::kOwn && !is_the_lans) local.beside_lan.push_back(route.destination);
  }
  for (const KernelAddress& own : now.line_addresses()) local.beside_lan.push_back(own.network);
  if (now.config.uplink.is_offered) {
    // The home's other subnets may lie behind the router that leads to the internet.
    for (const KernelAddress& own : now.host.addresses) {
      if (internet(false).holds(own.network)) local.nearby.emplace_back(own.address, kSiteLength);
    }
    for (const IpAddress& router : now.found.public_addresses) local.nearby.emplace_back(router);
  }
  for (IpPrefixes* prefixes : {&local.own, &local.nearby, &local.beside_lan}) {
    std::ranges::sort(*prefixes);
    prefixes->erase(std::ranges::unique(*prefixes).begin(), prefixes->end());
  }
  return local;
}

// Makes gaps for the host's routes, and returns those that get none although they would need one.
std::vector<KernelRoute> make_gaps(const RankedRoutes& ranked, AddressMap& is_meshed) {
  std::vector<KernelRoute> overridden;
  std::map<Rank, size_t> gaps_left{{Rank::kOwn, kMaxOwnGaps}, {Rank::kYielding, kMaxLearntGaps}};
  for (const auto& [route, rank] : ranked) {
    const auto* around = find_holding(is_meshed, route.destination, kAny);
    if (rank != Rank::kOverridden && (around == nullptr || !around->second)) continue;
    if (gaps_left[rank] > 0 && (rank == Rank::kOwn || around->first == mesh_prefix())) {
      --gaps_left[rank];
      is_meshed[route.destination] = false;
    } else if (route.table == RT_TABLE_MAIN) {
      overridden.push_back(route);
    }
  }
  return overridden;
}

// Makes a gap for the subnets of each site in which the host has a network, and returns routes for
// them. The main table would send them into the mesh, by the route that the node's address brings.
RouteMap routes_to_sites(const RankedRoutes& ranked, const Situation& now, AddressMap& is_meshed) {
  std::set<IpPrefix> sites;
  for (const auto& [route, rank] : ranked) {
    if (rank != Rank::kOverridden && mesh_prefix().holds(route.destination) &&
        !prefix_of(now.self).holds(route.destination) && sites.size() < kMaxSites)
      sites.insert(lan_subnets_around(route.destination));
  }
  RouteMap table;
  for (const IpPrefix& site : sites) {
    const KernelRoute* way = now.host.route_to(site, now.host.index_of(now.zones.tap));
    if (way == nullptr || way->interface == 0 || !is_meshed.try_emplace(site, false).second)
      continue;
    AddressMap is_left{{site, true}};
    for (const auto& [prefix, ignored] : is_meshed) {
      if (site.holds(prefix) && prefix != site) is_left[prefix] = false;
    }
    for (const IpPrefix& prefix : flatten(is_left))
      table[prefix] = {prefix, kMeshRouteTable, way->interface, way->gateway};
  }
  return table;
}

IpPrefixes home_networks(const RouteMap& own, const Situation& now) {
  IpPrefixes offered = now.config.announce;
  offered.push_back(prefix_of(now.self));
  AddressMap is_inside;
  for (const auto& [destination, route] : own) {
    is_inside[destination] =
        route.interface != 0 && !now.zones.is_outside(now.host.name_of(route.interface));
  }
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
RouteMap routes_into_mesh(AddressMap is_meshed, const Situation& now) {
  const int tap = now.host.index_of(now.zones.tap);
  const int lan = now.host.index_of(now.zones.lan);
  RouteMap table;
  for (const KernelRoute& route : now.host.routes) {
    const IpPrefix& prefix = route.destination;
    if (route.table == RT_TABLE_LOCAL && prefix.length() == IpPrefix::kBits) {
      is_meshed.erase(prefix);
    } else if (route.table == RT_TABLE_MAIN && lan != 0 && route.interface == lan &&
               prefix == prefix_of(now.self)) {
      // This gap would take 56 routes.
      is_meshed.erase(prefix);
      table[prefix] = {prefix, kMeshRouteTable, lan};
    } else if (route.table == RT_TABLE_MAIN && route.interface == tap &&
               route.protocol != RTPROT_KERNEL && prefix != mesh_prefix()) {
      // The administrator's, which may give a destination an MTU of its own.
      is_meshed[prefix] = false;
    }
  }
  IpPrefixes prefixes = flatten(is_meshed);
  std::ranges::copy_if(now.mesh.routes, std::back_inserter(prefixes), is_default);
  for (const IpPrefix& prefix : prefixes) table[prefix] = {prefix, kMeshRouteTable, tap};
  return table;
}

std::string warning_about(const KernelRoute& overridden, const HostView& host) {
  return fmt::format(
      "the route to {} through {} is overridden, since it would divert the mesh's traffic; if that "
      "network is yours, give this host a permanent address in it",
      overridden.destination.to_string(), printable_name(host.name_of(overridden.interface)));
}

}  // namespace

RoutePlan RoutePlan::of(const Situation& now, const RouteHistory& before) {
  RoutePlan plan{.history = before};
  const RankedRoutes ranked = rank_routes(now, plan.history);
  RouteMap own;
  for (const auto& [route, rank] : ranked) {
    if (rank == Rank::kOwn && route.table == RT_TABLE_MAIN)
      own.try_emplace(route.destination, route);
  }
  // The control plane may not have heard of a new route yet.
  AddressMap accepted;
  for (const IpPrefix& prefix : now.mesh.routes) {
    if (!is_default(prefix) && find_holding(own, prefix, kAny) == nullptr) accepted[prefix] = true;
  }
  if (now.config.routes_beyond_mesh()) accepted[now.config.guest_prefix] = true;
  AddressMap is_meshed = accepted;
  is_meshed[mesh_prefix()] = true;
  const std::vector<KernelRoute> overridden = make_gaps(ranked, is_meshed);
  RouteMap table = routes_to_sites(ranked, now, is_meshed);
  plan.local = local_networks(ranked, now);
  plan.meshed = flatten(is_meshed);
  plan.home = home_networks(own, now);

  table.merge(routes_into_mesh(std::move(is_meshed), now));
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
    if (plan.warnings.size() < kMaxRouteWarnings)
      plan.warnings.push_back(warning_about(route, now.host));
  }
  for (const auto& [prefix, route] : table) plan.table.insert(route);

  plan.history.settled = std::move(accepted);
  for (const IpPrefix& prefix : plan.home) plan.history.settled[prefix] = true;
  return plan;
}

}  // namespace hopstack
