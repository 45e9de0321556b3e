#include "tools/linux/connections.h"

#include <linux/netfilter/nf_conntrack_tcp.h>
#include <linux/netfilter/nfnetlink_conntrack.h>
#include <sys/socket.h>

namespace hopstack {
namespace {

// Far more than a tuple takes, and it still fits into a request.
constexpr size_t kMaxTupleSize = 160;

IpAddress address_in(NetlinkValue tuple, bool is_source) {
  const NetlinkValue ip = tuple[CTA_TUPLE_IP];
  const NetlinkValue ipv4 = ip[is_source ? CTA_IP_V4_SRC : CTA_IP_V4_DST];
  return (ipv4.exists() ? ipv4 : ip[is_source ? CTA_IP_V6_SRC : CTA_IP_V6_DST]).address();
}

}  // namespace

TrackedConnection TrackedConnection::in(NetlinkValue message) {
  const NetlinkValue fields = message.after<nfgenmsg>();
  const NetlinkValue tcp_state = fields[CTA_PROTOINFO][CTA_PROTOINFO_TCP][CTA_PROTOINFO_TCP_STATE];
  return {address_in(fields[CTA_TUPLE_ORIG], true), address_in(fields[CTA_TUPLE_REPLY], false),
          address_in(fields[CTA_TUPLE_REPLY], true), fields[CTA_MARK].big_endian<uint32_t>(),
          tcp_state.as<uint8_t>() == TCP_CONNTRACK_ESTABLISHED};
}

absl::StatusOr<size_t> remove_connections(
    absl::FunctionRef<bool(const TrackedConnection&)> condition) {
  ASSIGN_OR_RETURN(NetlinkSocket lister, NetlinkSocket::open(NETLINK_NETFILTER));
  ASSIGN_OR_RETURN(NetlinkSocket remover, NetlinkSocket::open(NETLINK_NETFILTER));
  size_t count = 0;
  const auto take = [&](uint16_t, NetlinkValue message) {
    const NetlinkValue fields = message.after<nfgenmsg>();
    const ByteView tuple = fields[CTA_TUPLE_ORIG].bytes();
    if (tuple.empty() || tuple.size() > kMaxTupleSize || !condition(TrackedConnection::in(message)))
      return;
    NetlinkRequest request(NFNL_SUBSYS_CTNETLINK << 8 | IPCTNL_MSG_CT_DELETE, NLM_F_ACK,
                           nfgenmsg{.nfgen_family = message.as<nfgenmsg>().nfgen_family});
    request.put_bytes(CTA_TUPLE_ORIG | NLA_F_NESTED, tuple);
    if (fields[CTA_ZONE].exists()) request.put(CTA_ZONE, fields[CTA_ZONE].as<uint16_t>());
    count += remover.ask(request) ? 1 : 0;
  };
  if (!lister.dump(
          {NFNL_SUBSYS_CTNETLINK << 8 | IPCTNL_MSG_CT_GET, NLM_F_DUMP, nfgenmsg{}}, [] {}, take))
    return system_failure("cannot list the connections, which takes nf_conntrack_netlink");
  return count;
}

}  // namespace hopstack
