#include "tools/daemon/fast_path/host_policy.h"

#include <net/if.h>
#include <netinet/in.h>

// These need the above to come first.
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <linux/xfrm.h>

#include "proto/base/names.h"
#include "tools/linux/files.h"
#include "tools/linux/kernel_routes.h"

namespace hopstack {
namespace {

// A chain for NAT sees only a connection's first packet, and one without rules has nothing to
// count.
bool sees_forwarded_packets(uint8_t family, NetlinkValue chain,
                            const std::vector<std::string>& interfaces) {
  const NetlinkValue hook = chain[NFTA_CHAIN_HOOK];
  if (!hook.exists() || chain[NFTA_CHAIN_TYPE].text() == "nat" || family == NFPROTO_ARP ||
      chain[NFTA_CHAIN_USE].big_endian<uint32_t>() == 0) {
    return false;
  }
  const auto number = hook[NFTA_HOOK_HOOKNUM].big_endian<uint32_t>();
  if (family != NFPROTO_NETDEV && number != NF_INET_INGRESS)
    return number != NF_INET_LOCAL_IN && number != NF_INET_LOCAL_OUT;
  // Only a chain on a single device has this attribute.
  return !hook[NFTA_HOOK_DEV].exists() ||
         std::ranges::count(interfaces, hook[NFTA_HOOK_DEV].text()) > 0;
}

absl::StatusOr<std::string> find_chain(const std::vector<std::string>& interfaces) {
  ASSIGN_OR_RETURN(NetlinkSocket socket, NetlinkSocket::open(NETLINK_NETFILTER));
  std::string found;
  const auto take = [&](uint16_t, NetlinkValue message) {
    const uint8_t family = message.as<nfgenmsg>().nfgen_family;
    const NetlinkValue chain = message.after<nfgenmsg>();
    const std::string table = chain[NFTA_CHAIN_TABLE].text();
    const bool is_own =
        family == NFPROTO_INET && (table == "hopstack" || table == "hopstack_fallback");
    if (found.empty() && !is_own && sees_forwarded_packets(family, chain, interfaces)) {
      found = fmt::format("the chain \"{}\" of the table \"{}\"",
                          printable_name(chain[NFTA_CHAIN_NAME].text()), printable_name(table));
    }
  };
  if (socket.ask({NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETCHAIN, NLM_F_DUMP, nfgenmsg{}}, take))
    return found;
  return system_failure("cannot list the chains");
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
    if (const std::optional<KernelRoute> route = route_in(message))
      changes.routes.push_back(route->destination);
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

bool has_legacy_iptables() {
  return std::ranges::any_of(std::array{"ip", "ip6"}, [](const char* family) {
    return !read_file(fmt::format("/proc/thread-self/net/{}_tables_names", family), 4096)
                .value_or("")
                .empty();
  });
}

}  // namespace hopstack
