#include "tools/daemon/udp_socket.h"

#include <netinet/in.h>
#include <netinet/udp.h>
#include <sys/utsname.h>

#include "controlplane/host/view/policy.h"
#include "proto/wire/train.h"

namespace hopstack {
namespace {

// Older ones lose a packet of several datagrams on its way to a packet socket.
bool is_linux_6_2_or_later() {
  utsname system{};
  return uname(&system) == 0 && strverscmp(system.release, "6.2") >= 0;
}

}  // namespace

// GRO looks for a socket that would get the datagrams, though none ever does. On an older kernel,
// this one stands in the way of the UDP port's.
Descriptor open_train_gro_socket() {
  Descriptor udp(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  const int yes = 1;
  setsockopt(udp.get(), SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
  setsockopt(udp.get(), IPPROTO_IP, IP_FREEBIND, &yes, sizeof yes);
  if (is_linux_6_2_or_later()) setsockopt(udp.get(), IPPROTO_UDP, UDP_GRO, &yes, sizeof yes);
  const sockaddr_in address{AF_INET, htons(kTrainUdpPort), {htonl(kTrainAddress)}};
  const bool is_bound =
      bind(udp.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
  return is_bound ? std::move(udp) : Descriptor();
}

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

  // It shares its port with the socket of open_train_gro_socket(), and with none that comes later.
  set(SOL_SOCKET, SO_REUSEADDR, 1);
  const sockaddr_in6 address{.sin6_family = AF_INET6,
                             .sin6_port = htons(listen.port),
                             .sin6_addr = load<in6_addr>(listen.address.data())};
  if (bind(udp.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    return system_failure("cannot listen on {}", listen.to_string());
  }
  set(SOL_SOCKET, SO_REUSEADDR, 0);
  return udp;
}

}  // namespace hopstack
