#include "tools/host/netlink.h"

#include <libmnl/libmnl.h>
#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>

#include <functional>
#include <memory>

namespace hopstack {
namespace {

class Request {
 public:
  Request(uint16_t type, int flags) {
    header_->nlmsg_type = type;
    header_->nlmsg_flags = NLM_F_REQUEST | flags;
  }
  // Each kind's message for removal follows that for adding.
  Request(uint16_t type_to_add, Change change)
      : Request(type_to_add + (change == Change::kAdd ? 0 : 1),
                NLM_F_ACK | (change == Change::kAdd ? NLM_F_CREATE | NLM_F_EXCL : 0)) {}

  template <typename Body>
  void begin_with(const Body& body) {
    *static_cast<Body*>(mnl_nlmsg_put_extra_header(header_, sizeof body)) = body;
  }
  void put(uint16_t type, uint32_t value) { mnl_attr_put_u32(header_, type, value); }
  void put(uint16_t type, const IpAddress& address) {
    const ByteView bytes = ByteView(address).last(is_ipv4(address) ? 4 : 16);
    mnl_attr_put(header_, type, bytes.size(), bytes.data());
  }

  // False, with errno set, if the kernel refuses.
  bool send(std::function<void(const nlmsghdr&)> take = {}) {
    const std::unique_ptr<mnl_socket, decltype(&mnl_socket_close)> socket(
        mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC), mnl_socket_close);
    if (socket == nullptr || mnl_socket_sendto(socket.get(), header_, header_->nlmsg_len) < 0)
      return false;
    const auto pass_on = [](const nlmsghdr* reply, void* taker) {
      (*static_cast<decltype(take)*>(taker))(*reply);
      return MNL_CB_OK;
    };
    std::vector<char> replies(32768);
    int result = MNL_CB_OK;
    while (result == MNL_CB_OK) {
      const ssize_t size = mnl_socket_recvfrom(socket.get(), replies.data(), replies.size());
      result = size < 0 ? MNL_CB_ERROR : mnl_cb_run(replies.data(), size, 0, 0, pass_on, &take);
    }
    return result == MNL_CB_STOP;
  }

  absl::Status carry_out(Change change, std::string_view what) {
    if (send()) return absl::OkStatus();
    const bool was_so = change == Change::kAdd ? errno == EEXIST
                                               : errno == ENOENT || errno == ESRCH ||
                                                     errno == EADDRNOTAVAIL || errno == ENODEV;
    return was_so ? absl::OkStatus()
                  : system_failure("cannot {} {}", change == Change::kAdd ? "add" : "remove", what);
  }

 private:
  alignas(nlmsghdr) std::array<char, 256> room_{};
  nlmsghdr* header_ = mnl_nlmsg_put_header(room_.data());
};

uint8_t family_of(bool ipv4) { return ipv4 ? AF_INET : AF_INET6; }

std::optional<KernelRoute> route_in(const nlmsghdr& message) {
  const auto& body = *static_cast<const rtmsg*>(mnl_nlmsg_get_payload(&message));
  const bool ipv4 = body.rtm_family == AF_INET;
  if ((!ipv4 && body.rtm_family != AF_INET6) ||
      (body.rtm_type >= RTN_BROADCAST && body.rtm_type <= RTN_MULTICAST)) {
    return std::nullopt;
  }
  IpAddress destination = ipv4 ? mapped(0) : IpAddress{};
  KernelRoute route{.table = body.rtm_table};
  const auto* end = static_cast<const char*>(mnl_nlmsg_get_payload_tail(&message));
  for (const auto* field =
           static_cast<const nlattr*>(mnl_nlmsg_get_payload_offset(&message, sizeof body));
       mnl_attr_ok(field, static_cast<int>(end - reinterpret_cast<const char*>(field)));
       field = mnl_attr_next(field)) {
    const uint16_t type = mnl_attr_get_type(field);
    if (type == RTA_DST)
      std::memcpy(&destination[ipv4 ? 12 : 0], mnl_attr_get_payload(field), ipv4 ? 4 : 16);
    if (type == RTA_TABLE) route.table = mnl_attr_get_u32(field);
    if (type == RTA_OIF) route.interface = static_cast<int>(mnl_attr_get_u32(field));
  }
  route.destination = IpPrefix(destination, body.rtm_dst_len + (ipv4 ? IpPrefix::kMappedBits : 0));
  return route;
}

}  // namespace

absl::Status change_address(Change change, int interface, const IpAddress& address,
                            int prefix_length) {
  Request request(RTM_NEWADDR, change);
  request.begin_with(ifaddrmsg{.ifa_family = family_of(is_ipv4(address)),
                               .ifa_prefixlen = static_cast<uint8_t>(prefix_length),
                               .ifa_flags = IFA_F_NODAD,
                               .ifa_index = static_cast<uint32_t>(interface)});
  request.put(IFA_LOCAL, address);
  return request.carry_out(change, "the address " + to_string(address));
}

absl::Status change_route(Change change, const KernelRoute& route) {
  Request request(RTM_NEWROUTE, change);
  request.begin_with(rtmsg{.rtm_family = family_of(route.destination.is_ipv4()),
                           .rtm_dst_len = static_cast<uint8_t>(route.destination.family_length()),
                           .rtm_protocol = RTPROT_STATIC,
                           .rtm_scope = RT_SCOPE_LINK,
                           .rtm_type = RTN_UNICAST});
  request.put(RTA_DST, route.destination.first());
  request.put(RTA_TABLE, route.table);
  request.put(RTA_OIF, route.interface);
  return request.carry_out(change, "the route to " + route.destination.to_string());
}

absl::Status change_rule(Change change, const RoutingRule& rule) {
  Request request(RTM_NEWRULE, change);
  request.begin_with(fib_rule_hdr{.family = family_of(rule.ipv4),
                                  .action = FR_ACT_TO_TBL,
                                  .flags = rule.unless_marked ? FIB_RULE_INVERT : 0U});
  request.put(FRA_PRIORITY, rule.priority);
  request.put(FRA_TABLE, rule.table);
  if (rule.unless_marked) request.put(FRA_FWMARK, *rule.unless_marked);
  if (rule.only_longer_than) request.put(FRA_SUPPRESS_PREFIXLEN, *rule.only_longer_than);
  return request.carry_out(change, fmt::format("the routing rule {}", rule.priority));
}

absl::StatusOr<std::vector<KernelRoute>> kernel_routes(size_t most) {
  constexpr int kTries = 8;
  std::vector<KernelRoute> routes;
  const auto take = [&](const nlmsghdr& message) {
    if (const auto route = route_in(message); route && routes.size() <= most)
      routes.push_back(*route);
  };
  // The kernel says if the routes have changed while it listed them.
  for (int tries = 1;; ++tries, routes.clear()) {
    Request request(RTM_GETROUTE, NLM_F_DUMP);
    request.begin_with(rtmsg{});
    if (request.send(take)) break;
    if (errno != EINTR || tries == kTries) return system_failure("cannot list the host's routes");
  }
  if (routes.size() > most) return failure("the host has more than {} routes", most);
  return routes;
}

absl::StatusOr<NetlinkWatch> NetlinkWatch::open(uint32_t groups) {
  NetlinkWatch watch;
  watch.socket_ =
      Descriptor(socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE));
  const sockaddr_nl address{.nl_family = AF_NETLINK, .nl_groups = groups};
  if (bind(watch.fd(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    return system_failure("cannot watch the network interfaces");
  }
  return watch;
}

void NetlinkWatch::drain() const {
  for (char byte = 0; read(fd(), &byte, 1) > 0 || errno == ENOBUFS; errno = 0) continue;
}

}  // namespace hopstack
