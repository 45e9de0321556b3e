#include "controlplane/host/linux/conntrack.h"

#include <linux/netfilter/nfnetlink.h>

// These would bring an older copy of the above.
#include <libnetfilter_conntrack/libnetfilter_conntrack.h>
#include <libnetfilter_conntrack/libnetfilter_conntrack_tcp.h>

#include "controlplane/host/linux/kernel_parameters.h"
#include "controlplane/mesh/runtime/text.h"

namespace hopstack {
namespace {

// Linux's IP_CT_TCP_FLAG_MAXACK_SET, which the library's headers lack.
constexpr uint8_t kHasSeenAcknowledgement = 0x20;

// An entry of the table, with as many of its attributes as a message has or needs.
class Entry {
 public:
  Entry() = default;

  explicit Entry(NetlinkValue message) {
    const ByteView attributes = message.after<nfgenmsg>().bytes();
    nfct_payload_parse(attributes.data(), attributes.size(), message.as<nfgenmsg>().nfgen_family,
                       get());
  }

  explicit Entry(const FiveTuple& tuple) {
    const bool ipv4 = tuple.is_ipv4();
    const size_t start = ipv4 ? sizeof(IpAddress) - sizeof(in_addr) : 0;
    nfct_set_attr_u8(get(), ATTR_L3PROTO, ipv4 ? AF_INET : AF_INET6);
    nfct_set_attr(get(), ipv4 ? ATTR_IPV4_SRC : ATTR_IPV6_SRC, &tuple.source[start]);
    nfct_set_attr(get(), ipv4 ? ATTR_IPV4_DST : ATTR_IPV6_DST, &tuple.destination[start]);
    nfct_set_attr_u8(get(), ATTR_L4PROTO, tuple.protocol);
    nfct_set_attr_u16(get(), ATTR_PORT_SRC, htons(tuple.ports.source.get()));
    nfct_set_attr_u16(get(), ATTR_PORT_DST, htons(tuple.ports.destination.get()));
  }

  nf_conntrack* get() const { return entry_.get(); }

  // Only what the kernel finds it by.
  Entry key() const {
    Entry key;
    nfct_copy(key.get(), get(), NFCT_CP_ORIG);
    for (const nf_conntrack_attr zone : {ATTR_ZONE, ATTR_ORIG_ZONE}) {
      if (nfct_attr_is_set(get(), zone) > 0)
        nfct_set_attr_u16(key.get(), zone, nfct_get_attr_u16(get(), zone));
    }
    return key;
  }

  NetlinkRequest request(uint8_t verb) const {
    NetlinkRequest request(NFNL_SUBSYS_CTNETLINK << 8 | verb, NLM_F_ACK,
                           nfgenmsg{.nfgen_family = nfct_get_attr_u8(get(), ATTR_L3PROTO)});
    nfct_nlmsg_build(request.header(), get());
    return request;
  }

  TrackedConnection connection() const {
    const uint8_t protocol = nfct_get_attr_u8(get(), ATTR_L4PROTO);
    const uint32_t status = nfct_get_attr_u32(get(), ATTR_STATUS);
    const bool is_established =
        nfct_get_attr_u8(get(), ATTR_TCP_STATE) == TCP_CONNTRACK_ESTABLISHED;
    return {.original = {address(ATTR_IPV4_SRC, ATTR_IPV6_SRC),
                         address(ATTR_IPV4_DST, ATTR_IPV6_DST),
                         {port(ATTR_PORT_SRC), port(ATTR_PORT_DST)},
                         protocol},
            .reply = {address(ATTR_REPL_IPV4_SRC, ATTR_REPL_IPV6_SRC),
                      address(ATTR_REPL_IPV4_DST, ATTR_REPL_IPV6_DST),
                      {port(ATTR_REPL_PORT_SRC), port(ATTR_REPL_PORT_DST)},
                      protocol},
            .status = status,
            .mark = nfct_get_attr_u32(get(), ATTR_MARK),
            .is_established_tcp = is_established,
            .may_be_offloaded = (protocol != IPPROTO_TCP || is_established) &&
                                nfct_attr_is_set(get(), ATTR_HELPER_NAME) <= 0 &&
                                (status & (IPS_SEQ_ADJUST | IPS_DYING)) == 0};
  }

 private:
  IpAddress address(nf_conntrack_attr ipv4, nf_conntrack_attr ipv6) const {
    const void* bytes = nfct_get_attr(get(), ipv6);
    return bytes != nullptr ? load<IpAddress>(bytes)
                            : mapped(ntohl(nfct_get_attr_u32(get(), ipv4)));
  }
  uint16_t port(nf_conntrack_attr which) const { return ntohs(nfct_get_attr_u16(get(), which)); }

  std::unique_ptr<nf_conntrack, decltype(&nfct_destroy)> entry_{nfct_new(), nfct_destroy};
};

uint32_t setting(std::string_view name, uint32_t fallback) {
  const std::string text = read_sysctl(fmt::format("netfilter/nf_conntrack_{}", name));
  return static_cast<uint32_t>(parse_number(text).value_or(fallback));
}

}  // namespace

std::optional<FiveTuple> TrackedConnection::translate(const FiveTuple& tuple) const {
  if (tuple != original && tuple != reply) return std::nullopt;
  return (tuple == original ? reply : original).reversed();
}

absl::StatusOr<size_t> remove_connections(
    absl::FunctionRef<bool(const TrackedConnection&)> condition) {
  ASSIGN_OR_RETURN(NetlinkSocket lister, NetlinkSocket::open(NETLINK_NETFILTER));
  ASSIGN_OR_RETURN(NetlinkSocket remover, NetlinkSocket::open(NETLINK_NETFILTER));
  size_t count = 0;
  const auto take = [&](uint16_t, NetlinkValue message) {
    const Entry entry(message);
    // A request without a tuple would empty the table.
    if (nfct_attr_is_set(entry.get(), ATTR_L4PROTO) > 0 && condition(entry.connection()))
      count += remover.ask(entry.key().request(IPCTNL_MSG_CT_DELETE)) ? 1 : 0;
  };
  if (!lister.dump(
          {NFNL_SUBSYS_CTNETLINK << 8 | IPCTNL_MSG_CT_GET, NLM_F_DUMP, nfgenmsg{}}, [] {}, take))
    return system_failure("cannot list the connections, which takes nf_conntrack_netlink");
  return count;
}

absl::StatusOr<Conntrack> Conntrack::open() {
  Conntrack made;
  ASSIGN_OR_RETURN(made.requests_, NetlinkSocket::open(NETLINK_NETFILTER));
  ASSIGN_OR_RETURN(made.notices_,
                   NetlinkSocket::open(NETLINK_NETFILTER, {NFNLGRP_CONNTRACK_DESTROY}));
  if (!made.requests_.ask(Entry(FiveTuple{.protocol = IPPROTO_UDP}).request(IPCTNL_MSG_CT_GET)) &&
      errno != ENOENT) {
    return system_failure("conntrack cannot be asked, which takes nf_conntrack_netlink");
  }
  made.read_settings();
  return made;
}

std::optional<TrackedConnection> Conntrack::find(const FiveTuple& tuple) {
  std::optional<TrackedConnection> found;
  requests_.ask(Entry(tuple).request(IPCTNL_MSG_CT_GET),
                [&](uint16_t, NetlinkValue message) { found = Entry(message).connection(); });
  return found;
}

bool Conntrack::keep_alive(const TrackedConnection& connection) {
  const bool is_tcp = connection.original.protocol == IPPROTO_TCP;
  const bool is_answered = (connection.status & IPS_SEEN_REPLY) != 0;
  const Entry entry(connection.original);
  nfct_set_attr_u32(entry.get(), ATTR_TIMEOUT,
                    is_tcp        ? tcp_seconds_
                    : is_answered ? answered_udp_seconds_
                                  : udp_seconds_);
  // Or a full table would give it up first.
  if (is_answered) nfct_set_attr_u32(entry.get(), ATTR_STATUS, connection.status | IPS_ASSURED);
  if (is_tcp) {
    // The last acknowledgement that it has seen would make it refuse a later reset.
    for (const nf_conntrack_attr flags : {ATTR_TCP_FLAGS_ORIG, ATTR_TCP_FLAGS_REPL})
      nfct_set_attr_u8(entry.get(), flags, IP_CT_TCP_FLAG_BE_LIBERAL);
    for (const nf_conntrack_attr mask : {ATTR_TCP_MASK_ORIG, ATTR_TCP_MASK_REPL})
      nfct_set_attr_u8(entry.get(), mask, IP_CT_TCP_FLAG_BE_LIBERAL | kHasSeenAcknowledgement);
  }
  return requests_.ask(entry.request(IPCTNL_MSG_CT_NEW));
}

void Conntrack::read_settings() {
  tells_of_removals_ = setting("events", 0) != 0;
  tcp_seconds_ = setting("tcp_timeout_established", 432000);
  udp_seconds_ = setting("udp_timeout", 30);
  answered_udp_seconds_ = setting("udp_timeout_stream", 120);
  shortest_timeout_ = 1s * std::min({tcp_seconds_, udp_seconds_, answered_udp_seconds_,
                                     setting("tcp_timeout_unacknowledged", 300),
                                     setting("tcp_timeout_max_retrans", 300)});
}

bool Conntrack::read_removals(absl::FunctionRef<void(const TrackedConnection&)> take) {
  return notices_.read_notices(
      [&](uint16_t, NetlinkValue message) { take(Entry(message).connection()); });
}

}  // namespace hopstack
