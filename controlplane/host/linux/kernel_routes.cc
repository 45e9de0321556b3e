#include "controlplane/host/linux/kernel_routes.h"

#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>
#include <sys/socket.h>

#include <map>

namespace hopstack {
namespace {

// Each kind's message for removal follows that for adding.
template <typename Body>
NetlinkRequest request_to(Change change, uint16_t type_to_add, const Body& body) {
  return change == Change::kAdd
             ? NetlinkRequest(type_to_add, NLM_F_ACK | NLM_F_CREATE | NLM_F_EXCL, body)
             : NetlinkRequest(type_to_add + 1, NLM_F_ACK, body);
}

absl::StatusOr<bool> ask_for(Change change, const NetlinkRequest& request, std::string_view what) {
  ASSIGN_OR_RETURN(NetlinkSocket socket, NetlinkSocket::open(NETLINK_ROUTE));
  if (socket.ask(request)) return true;
  const bool was_so = change == Change::kAdd ? errno == EEXIST
                                             : errno == ENOENT || errno == ESRCH ||
                                                   errno == EADDRNOTAVAIL || errno == ENODEV;
  if (was_so) return false;
  return system_failure("cannot {} {}", change == Change::kAdd ? "add" : "remove", what);
}

uint8_t family_of(bool ipv4) { return ipv4 ? AF_INET : AF_INET6; }

std::optional<IpAddress> gateway_in(NetlinkValue fields) {
  return fields[RTA_GATEWAY].exists() ? std::optional(fields[RTA_GATEWAY].address()) : std::nullopt;
}

}  // namespace

std::vector<KernelRoute> routes_in(NetlinkValue message) {
  const auto body = message.as<rtmsg>();
  const bool ipv4 = body.rtm_family == AF_INET;
  if ((!ipv4 && body.rtm_family != AF_INET6) || body.rtm_dst_len > (ipv4 ? 32 : IpPrefix::kBits) ||
      (body.rtm_flags & RTM_F_CLONED) != 0 ||
      (body.rtm_type >= RTN_BROADCAST && body.rtm_type <= RTN_MULTICAST)) {
    return {};
  }
  const NetlinkValue fields = message.after<rtmsg>();
  const IpAddress destination =
      ipv4 ? mapped(fields[RTA_DST].big_endian<uint32_t>()) : fields[RTA_DST].address();
  KernelRoute route{
      .destination = {destination, body.rtm_dst_len + (ipv4 ? IpPrefix::kMappedBits : 0)},
      .table = fields[RTA_TABLE].exists() ? fields[RTA_TABLE].as<uint32_t>() : body.rtm_table,
      .interface = body.rtm_type <= RTN_LOCAL ? fields[RTA_OIF].as<int>() : 0,
      .gateway = gateway_in(fields),
      .protocol = body.rtm_protocol};
  std::vector<KernelRoute> routes;
  for (ByteView rest = fields[RTA_MULTIPATH].bytes(); rest.size() >= sizeof(rtnexthop);) {
    const auto hop = load<rtnexthop>(rest.data());
    if (hop.rtnh_len < sizeof hop || hop.rtnh_len > rest.size() || hop.rtnh_len % RTA_ALIGNTO != 0)
      break;
    route.interface = hop.rtnh_ifindex;
    route.gateway = gateway_in(NetlinkValue(rest.first(hop.rtnh_len)).after<rtnexthop>());
    routes.push_back(route);
    rest = rest.subspan(hop.rtnh_len);
  }
  return routes.empty() ? std::vector{route} : routes;
}

int interface_towards(const IpAddress& destination, uint32_t mark) {
  absl::StatusOr<NetlinkSocket> socket = NetlinkSocket::open(NETLINK_ROUTE);
  NetlinkRequest request(RTM_GETROUTE, NLM_F_ACK,
                         rtmsg{.rtm_family = family_of(is_ipv4(destination))});
  request.put(RTA_DST, destination);
  request.put(RTA_MARK, mark);
  int interface = 0;
  if (!socket.ok()) return interface;
  socket->ask(request, [&](uint16_t, NetlinkValue message) {
    if (message.as<rtmsg>().rtm_type <= RTN_LOCAL)
      interface = message.after<rtmsg>()[RTA_OIF].as<int>();
  });
  return interface;
}

absl::StatusOr<bool> change_address(Change change, int interface, const IpAddress& address,
                                    int prefix_length) {
  NetlinkRequest request =
      request_to(change, RTM_NEWADDR,
                 ifaddrmsg{.ifa_family = family_of(is_ipv4(address)),
                           .ifa_prefixlen = static_cast<uint8_t>(prefix_length),
                           .ifa_flags = IFA_F_NODAD,
                           .ifa_index = static_cast<uint32_t>(interface)});
  request.put(IFA_LOCAL, address);
  return ask_for(change, request, "the address " + to_string(address));
}

absl::StatusOr<bool> change_route(Change change, const KernelRoute& route) {
  const bool adds = change == Change::kAdd;
  const uint8_t scope = route.gateway ? RT_SCOPE_UNIVERSE : RT_SCOPE_LINK;
  NetlinkRequest request =
      request_to(change, RTM_NEWROUTE,
                 rtmsg{.rtm_family = family_of(route.destination.is_ipv4()),
                       .rtm_dst_len = static_cast<uint8_t>(route.destination.family_length()),
                       .rtm_protocol = route.protocol,
                       .rtm_scope = adds ? scope : uint8_t{RT_SCOPE_NOWHERE},
                       .rtm_type = adds ? uint8_t{RTN_UNICAST} : uint8_t{RTN_UNSPEC}});
  request.put(RTA_DST, route.destination.first());
  request.put(RTA_TABLE, route.table);
  if (route.interface != 0) request.put(RTA_OIF, route.interface);
  if (route.gateway) request.put(RTA_GATEWAY, *route.gateway);
  return ask_for(change, request, "the route to " + route.destination.to_string());
}

absl::StatusOr<bool> change_rule(Change change, const RoutingRule& rule) {
  NetlinkRequest request =
      request_to(change, RTM_NEWRULE,
                 fib_rule_hdr{.family = family_of(rule.ipv4),
                              .action = FR_ACT_TO_TBL,
                              .flags = rule.unless_marked ? FIB_RULE_INVERT : 0U});
  request.put(FRA_PRIORITY, rule.priority);
  request.put(FRA_TABLE, rule.table);
  request.put(FRA_PROTOCOL, kRouteProtocol);
  if (rule.unless_marked) request.put(FRA_FWMARK, *rule.unless_marked);
  if (rule.only_longer_than) request.put(FRA_SUPPRESS_PREFIXLEN, *rule.only_longer_than);
  return ask_for(change, request, fmt::format("the routing rule {}", rule.priority));
}

absl::StatusOr<std::vector<KernelAddress>> kernel_addresses() {
  ASSIGN_OR_RETURN(NetlinkSocket socket, NetlinkSocket::open(NETLINK_ROUTE));
  std::vector<KernelAddress> addresses;
  const auto take = [&](uint16_t, NetlinkValue message) {
    const auto body = message.as<ifaddrmsg>();
    if (body.ifa_family != AF_INET && body.ifa_family != AF_INET6) return;
    const NetlinkValue fields = message.after<ifaddrmsg>();
    const IpAddress far = fields[IFA_ADDRESS].address();
    addresses.push_back({static_cast<int>(body.ifa_index),
                         fields[IFA_LOCAL].exists() ? fields[IFA_LOCAL].address() : far,
                         {far, body.ifa_prefixlen + (is_ipv4(far) ? IpPrefix::kMappedBits : 0)},
                         (body.ifa_flags & IFA_F_PERMANENT) != 0,
                         (body.ifa_flags & (IFA_F_DEPRECATED | IFA_F_TENTATIVE)) == 0});
  };
  if (!socket.dump({RTM_GETADDR, NLM_F_DUMP, ifaddrmsg{}}, [&] { addresses.clear(); }, take))
    return system_failure("cannot list the host's addresses");
  return addresses;
}

absl::StatusOr<std::vector<KernelRoute>> kernel_routes(size_t most, bool with_ipv4) {
  ASSIGN_OR_RETURN(NetlinkSocket socket, NetlinkSocket::open(NETLINK_ROUTE));
  std::vector<KernelRoute> routes;
  std::map<uint32_t, size_t> counts;
  const auto take = [&](uint16_t, NetlinkValue message) {
    for (const KernelRoute& route : routes_in(message)) {
      if (counts[route.table]++ < most) routes.push_back(route);
    }
  };
  const rtmsg body{.rtm_family = static_cast<uint8_t>(with_ipv4 ? AF_UNSPEC : AF_INET6)};
  if (!socket.dump(
          {RTM_GETROUTE, NLM_F_DUMP, body},
          [&] {
            routes.clear();
            counts.clear();
          },
          take))
    return system_failure("cannot list the host's routes");
  return routes;
}

std::vector<KernelRoute> default_routes(std::vector<KernelRoute> routes) {
  std::erase_if(routes, [](const KernelRoute& route) {
    const IpPrefix& to = route.destination;
    const bool is_multicast = to.is_ipv4() && ipv4_of(to.first()) >= 0xe0000000;
    return !is_default(to) || !to.overlaps(internet(to.is_ipv4())) || is_multicast ||
           route.protocol == kRouteProtocol;
  });
  std::ranges::stable_sort(routes, {}, [](const KernelRoute& route) {
    return std::tuple(route.table != RT_TABLE_MAIN, !route.destination.is_ipv4(),
                      route.destination.length());
  });
  return routes;
}

std::vector<KernelNeighbour> ipv6_neighbours(int interface) {
  absl::StatusOr<NetlinkSocket> socket = NetlinkSocket::open(NETLINK_ROUTE);
  std::vector<KernelNeighbour> neighbours;
  const auto take = [&](uint16_t, NetlinkValue message) {
    const auto body = message.as<ndmsg>();
    const NetlinkValue fields = message.after<ndmsg>();
    const bool has_mac = fields[NDA_LLADDR].exists();
    if (body.ndm_ifindex != interface || (!has_mac && body.ndm_state != NUD_FAILED)) return;
    neighbours.push_back({fields[NDA_DST].address()});
    if (has_mac) neighbours.back().mac = fields[NDA_LLADDR].as<MacAddress>();
  };
  if (socket.ok()) socket->ask({RTM_GETNEIGH, NLM_F_DUMP, ndmsg{.ndm_family = AF_INET6}}, take);
  return neighbours;
}

InterfaceCounters interface_counters(int interface) {
  absl::StatusOr<NetlinkSocket> socket = NetlinkSocket::open(NETLINK_ROUTE);
  const if_stats_msg body{.ifindex = static_cast<uint32_t>(interface),
                          .filter_mask = IFLA_STATS_FILTER_BIT(IFLA_STATS_LINK_64)};
  InterfaceCounters counters;
  if (!socket.ok()) return counters;
  // The structure has grown over time, and these counters come first.
  using Counts = std::array<uint64_t, offsetof(rtnl_link_stats64, tx_dropped) / 8 + 1>;
  socket->ask({RTM_GETSTATS, NLM_F_ACK, body}, [&](uint16_t, NetlinkValue message) {
    const auto counts = message.after<if_stats_msg>()[IFLA_STATS_LINK_64].as<Counts>();
    counters = {{counts[offsetof(rtnl_link_stats64, tx_bytes) / 8],
                 counts[offsetof(rtnl_link_stats64, rx_bytes) / 8]},
                counts.back()};
  });
  return counters;
}

}  // namespace hopstack
