#include "tools/daemon/fast_path/conntrack.h"

#include <linux/netfilter/nf_conntrack_common.h>
#include <linux/netfilter/nf_conntrack_tcp.h>
#include <linux/netfilter/nfnetlink_conntrack.h>

#include "proto/base/text.h"
#include "tools/linux/kernel_parameters.h"

namespace hopstack {
namespace {

NetlinkRequest request_about(const FiveTuple& tuple, uint8_t verb) {
  const bool ipv4 = tuple.is_ipv4();
  NetlinkRequest request(NFNL_SUBSYS_CTNETLINK << 8 | verb, NLM_F_ACK,
                         nfgenmsg{.nfgen_family = static_cast<uint8_t>(ipv4 ? AF_INET : AF_INET6)});
  request.nest(CTA_TUPLE_ORIG, [&] {
    request.nest(CTA_TUPLE_IP, [&] {
      request.put(ipv4 ? CTA_IP_V4_SRC : CTA_IP_V6_SRC, tuple.source);
      request.put(ipv4 ? CTA_IP_V4_DST : CTA_IP_V6_DST, tuple.destination);
    });
    request.nest(CTA_TUPLE_PROTO, [&] {
      request.put(CTA_PROTO_NUM, static_cast<uint8_t>(tuple.protocol));
      request.put(CTA_PROTO_SRC_PORT, tuple.ports.source);
      request.put(CTA_PROTO_DST_PORT, tuple.ports.destination);
    });
  });
  return request;
}

FiveTuple tuple_in(NetlinkValue tuple) {
  const NetlinkValue ip = tuple[CTA_TUPLE_IP];
  const NetlinkValue transport = tuple[CTA_TUPLE_PROTO];
  const bool ipv4 = ip[CTA_IP_V4_SRC].exists();
  return {ip[ipv4 ? CTA_IP_V4_SRC : CTA_IP_V6_SRC].address(),
          ip[ipv4 ? CTA_IP_V4_DST : CTA_IP_V6_DST].address(),
          {transport[CTA_PROTO_SRC_PORT].big_endian<uint16_t>(),
           transport[CTA_PROTO_DST_PORT].big_endian<uint16_t>()},
          transport[CTA_PROTO_NUM].as<uint8_t>()};
}

Conntrack::Connection connection_in(NetlinkValue message) {
  const NetlinkValue fields = message.after<nfgenmsg>();
  const FiveTuple original = tuple_in(fields[CTA_TUPLE_ORIG]);
  const auto status = fields[CTA_STATUS].big_endian<uint32_t>();
  const auto tcp_state =
      fields[CTA_PROTOINFO][CTA_PROTOINFO_TCP][CTA_PROTOINFO_TCP_STATE].as<uint8_t>();
  return {original, tuple_in(fields[CTA_TUPLE_REPLY]), status,
          (original.protocol != IPPROTO_TCP || tcp_state == TCP_CONNTRACK_ESTABLISHED) &&
              !fields[CTA_HELP].exists() && (status & (IPS_SEQ_ADJUST | IPS_DYING)) == 0};
}

uint32_t setting(std::string_view name, uint32_t fallback) {
  const std::string text = read_sysctl(fmt::format("netfilter/nf_conntrack_{}", name));
  return static_cast<uint32_t>(parse_number(text).value_or(fallback));
}

}  // namespace

std::optional<FiveTuple> Conntrack::Connection::translate(const FiveTuple& tuple) const {
  if (tuple != original && tuple != reply) return std::nullopt;
  return (tuple == original ? reply : original).reversed();
}

absl::StatusOr<Conntrack> Conntrack::open() {
  Conntrack made;
  ASSIGN_OR_RETURN(made.requests_, NetlinkSocket::open(NETLINK_NETFILTER));
  ASSIGN_OR_RETURN(made.notices_,
                   NetlinkSocket::open(NETLINK_NETFILTER, {NFNLGRP_CONNTRACK_DESTROY}));
  if (!made.requests_.ask(request_about({.protocol = IPPROTO_UDP}, IPCTNL_MSG_CT_GET)) &&
      errno != ENOENT) {
    return system_failure("conntrack cannot be asked, which takes nf_conntrack_netlink");
  }
  made.read_settings();
  return made;
}

std::optional<Conntrack::Connection> Conntrack::find(const FiveTuple& tuple) {
  std::optional<Connection> found;
  requests_.ask(request_about(tuple, IPCTNL_MSG_CT_GET),
                [&](uint16_t, NetlinkValue message) { found = connection_in(message); });
  return found;
}

bool Conntrack::keep_alive(const Connection& connection) {
  const bool is_tcp = connection.original.protocol == IPPROTO_TCP;
  const bool is_answered = (connection.status & IPS_SEEN_REPLY) != 0;
  NetlinkRequest request = request_about(connection.original, IPCTNL_MSG_CT_NEW);
  request.put(CTA_TIMEOUT, BigEndian<uint32_t>(is_tcp        ? tcp_seconds_
                                               : is_answered ? answered_udp_seconds_
                                                             : udp_seconds_));
  // Or a full table would give it up first.
  if (is_answered) request.put(CTA_STATUS, BigEndian<uint32_t>(connection.status | IPS_ASSURED));
  if (is_tcp) {
    // The last acknowledgement that it has seen would make it refuse a later reset.
    const nf_ct_tcp_flags flags{.flags = IP_CT_TCP_FLAG_BE_LIBERAL,
                                .mask = IP_CT_TCP_FLAG_BE_LIBERAL | IP_CT_TCP_FLAG_MAXACK_SET};
    request.nest(CTA_PROTOINFO, [&] {
      request.nest(CTA_PROTOINFO_TCP, [&] {
        request.put(CTA_PROTOINFO_TCP_FLAGS_ORIGINAL, flags);
        request.put(CTA_PROTOINFO_TCP_FLAGS_REPLY, flags);
      });
    });
  }
  return requests_.ask(request);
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

bool Conntrack::read_removals(absl::FunctionRef<void(const Connection&)> take) {
  return notices_.read_notices(
      [&](uint16_t, NetlinkValue message) { take(connection_in(message)); });
}

}  // namespace hopstack
