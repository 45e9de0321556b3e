#include "controlplane/host/linux/host_policy.h"

#include <net/if.h>
#include <netinet/in.h>

// These need the above to come first.
#include <linux/netfilter.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <linux/xfrm.h>

#include "controlplane/host/linux/kernel_routes.h"
#include "controlplane/host/linux/packet_filters.h"

namespace hopstack {
namespace {

// A chain for NAT sees only a connection's first packet, and one without rules has nothing to
// count.
bool sees_forwarded_packets(const ForeignChain& chain, const std::vector<std::string>& interfaces) {
  if (chain.is_for_nat || !chain.has_rules) return false;
  if (chain.family != NFPROTO_NETDEV && chain.hook != NF_INET_INGRESS)
    return chain.hook != NF_INET_LOCAL_IN && chain.hook != NF_INET_LOCAL_OUT;
  return chain.device.empty() || std::ranges::count(interfaces, chain.device) > 0;
}

absl::StatusOr<std::string> find_chain(const std::vector<std::string>& interfaces) {
  ASSIGN_OR_RETURN(const std::vector<ForeignChain> chains, foreign_chains());
  for (const ForeignChain& chain : chains) {
    if (sees_forwarded_packets(chain, interfaces)) return chain.description();
  }
  return "";
}

// Those that the kernel sets up by itself have no handle.
absl::StatusOr<std::string> find_qdisc(const std::vector<std::string>& interfaces) {
  ASSIGN_OR_RETURN(NetlinkSocket socket, NetlinkSocket::open(NETLINK_ROUTE));
  std::string found;
  const auto take = [&](uint16_t, NetlinkValue message) {
    const auto body = message.as<tcmsg>();
    for (const std::string& name : interfaces) {
      if (body.tcm_handle == 0 ||
          std::cmp_not_equal(if_nametoindex(name.c_str()), body.tcm_ifindex))
        continue;
      found = fmt::format("the queueing discipline {} on {}",
                          message.after<tcmsg>()[TCA_KIND].text(), name);
    }
  };
  if (socket.ask({RTM_GETQDISC, NLM_F_DUMP, tcmsg{}}, take)) return found;
  return system_failure("cannot list the queueing disciplines");
}

}  // namespace

absl::StatusOr<HostPolicy> HostPolicy::open() {
  HostPolicy made;
  ASSIGN_OR_RETURN(made.firewall_, NetlinkSocket::open(NETLINK_NETFILTER, {NFNLGRP_NFTABLES}));
  // The routes that go with an IPv4 address or an interface go without a notice of their own.
  ASSIGN_OR_RETURN(
      made.routing_,
      NetlinkSocket::open(NETLINK_ROUTE,
                          {RTNLGRP_LINK, RTNLGRP_IPV4_IFADDR, RTNLGRP_TC, RTNLGRP_IPV4_ROUTE,
                           RTNLGRP_IPV6_ROUTE, RTNLGRP_IPV4_RULE, RTNLGRP_IPV6_RULE,
                           RTNLGRP_IPV4_NETCONF, RTNLGRP_IPV6_NETCONF, RTNLGRP_NEXTHOP}));
  made.ipsec_ = NetlinkSocket::open(NETLINK_XFRM, {XFRMNLGRP_POLICY}).value_or(NetlinkSocket());
  return made;
}

HostPolicy::Changes HostPolicy::read_changes() {
  constexpr size_t kMostRoutes = 16;
  Changes changes;
  const auto note = [&](uint16_t, NetlinkValue) { changes.concern_all = true; };
  const auto note_routing = [&](uint16_t type, NetlinkValue message) {
    if (type == RTM_NEWADDR) return;  // the route that it brings tells of it
    if ((type != RTM_NEWROUTE && type != RTM_DELROUTE) || changes.routes.size() == kMostRoutes)
      return note(type, message);
    if (const std::vector<KernelRoute> routes = routes_in(message); !routes.empty())
      changes.routes.push_back(routes[0].destination);
  };
  if (!firewall_.read_notices(note) || !ipsec_.read_notices(note) ||
      !routing_.read_notices(note_routing))
    changes.concern_all = true;
  return changes;
}

// A list that has changed while it was read is read again, since the change is noticed.
std::string find_packet_rules(const std::vector<std::string>& interfaces) {
  const std::string chain = find_chain(interfaces).value_or("a firewall that cannot be read");
  return chain.empty() ? find_qdisc(interfaces).value_or("") : chain;
}

}  // namespace hopstack
