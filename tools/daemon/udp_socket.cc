#include "tools/daemon/udp_socket.h"

#include <netinet/in.h>

#include "tools/gateway/policy.h"

namespace hopstack {

absl::StatusOr<Descriptor> open_udp_socket(const SocketAddress& listen) {
  Descriptor udp(socket(AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const auto set = [&](int level, int option, int value) {
    return setsockopt(udp.get(), level, option, &value, sizeof value) == 0;
  };
  // A link finds its own MTU, so datagrams are never split, and ICMP is not believed. The address
  // may come only later, from DHCP.
  if (!set(IPPROTO_IPV6, IPV6_V6ONLY, 0) || !set(IPPROTO_IPV6, IPV6_RECVPKTINFO, 1) ||
      !set(IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_PROBE) ||
      !set(IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_PROBE) ||
      !set(IPPROTO_IPV6, IPV6_DONTFRAG, 1) || !set(IPPROTO_IP, IP_FREEBIND, 1) ||
      !set(SOL_SOCKET, SO_MARK, kUnderlayMark)) {
    return system_failure("cannot open a UDP socket");
  }
  constexpr int kQueueBytes = 2 << 20;
  set(SOL_SOCKET, SO_RCVBUFFORCE, kQueueBytes);
  set(SOL_SOCKET, SO_SNDBUFFORCE, kQueueBytes);

  const sockaddr_in6 address{.sin6_family = AF_INET6,
                             .sin6_port = htons(listen.port),
                             .sin6_addr = load<in6_addr>(listen.address.data())};
  if (bind(udp.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    return system_failure("cannot listen on {}", listen.to_string());
  }
  return udp;
}

}  // namespace hopstack
