#include "controlplane/host/linux/sockets.h"

#include <netinet/icmp6.h>
#include <netinet/in.h>

#include <cerrno>

#include "proto/ip/packet.h"
#include "proto/ip/transport.h"

namespace hopstack {
namespace {

// Of linux/icmp.h, which clashes with the C library's headers.
constexpr int kIcmpFilter = 1;

struct Echo {
  IcmpHeader header;
  uint64_t token;
};

Descriptor with_mark(Descriptor made, uint32_t mark) {
  return setsockopt(made.get(), SOL_SOCKET, SO_MARK, &mark, sizeof mark) == 0 ? std::move(made)
                                                                              : Descriptor();
}

}  // namespace

Descriptor bound_socket(const SocketAddress& at, int type, const std::string& interface) {
  Descriptor made(socket(AF_INET6, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const int no = 0;
  const int yes = 1;
  setsockopt(made.get(), IPPROTO_IPV6, IPV6_V6ONLY, &no, sizeof no);
  // Connections that are closing are no reason to fail.
  if (type == SOCK_STREAM) setsockopt(made.get(), SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
  const sockaddr_in6 address{.sin6_family = AF_INET6,
                             .sin6_port = htons(at.port),
                             .sin6_addr = load<in6_addr>(at.address.data())};
  if ((interface.empty() || setsockopt(made.get(), SOL_SOCKET, SO_BINDTODEVICE, interface.data(),
                                       interface.size()) == 0) &&
      bind(made.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0) {
    return made;
  }
  const int error = errno;
  made = {};
  errno = error;
  return made;
}

uint16_t port_of_socket(const Descriptor& socket) {
  sockaddr_in6 address{};
  socklen_t size = sizeof address;
  getsockname(socket.get(), reinterpret_cast<sockaddr*>(&address), &size);
  return ntohs(address.sin6_port);
}

bool is_port_taken(const SocketAddress& at, int type, const std::string& interface) {
  return !bound_socket(at, type, interface).is_open() && errno == EADDRINUSE;
}

// Without the filter, whoever pings this host could crowd the answers out.
Descriptor icmp_socket(bool ipv4, std::initializer_list<uint8_t> types, uint32_t mark) {
  Descriptor icmp(socket(ipv4 ? AF_INET : AF_INET6, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC,
                         ipv4 ? +IPPROTO_ICMP : +IPPROTO_ICMPV6));
  icmp6_filter filter;
  ICMP6_FILTER_SETBLOCKALL(&filter);
  for (const uint8_t type : types) ICMP6_FILTER_SETPASS(type, &filter);
  // That of IPv4 is the first word of the same.
  setsockopt(icmp.get(), ipv4 ? SOL_RAW : SOL_ICMPV6, ipv4 ? kIcmpFilter : ICMP6_FILTER, &filter,
             sizeof filter);
  return with_mark(std::move(icmp), mark);
}

void send_echo(const Descriptor& icmp, const IpAddress& to, uint64_t token, int scope) {
  Echo echo{{.type = is_ipv4(to) ? IcmpHeader::kEcho4 : IcmpHeader::kEcho6,
             .parameter = static_cast<uint32_t>(token)},
            token};
  if (!is_ipv4(to)) return send_to(icmp, bytes_of(echo), {to}, scope);
  echo.header.checksum = Checksum().add(bytes_of(echo)).value();
  const sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(ipv4_of(to))}};
  sendto(icmp.get(), &echo, sizeof echo, 0, reinterpret_cast<const sockaddr*>(&address),
         sizeof address);
}

std::vector<IpAddress> take_echoes(const Descriptor& icmp, uint64_t token) {
  std::vector<IpAddress> senders;
  for (const auto& [bytes, from] : take_datagrams(icmp)) {
    if (bytes.size() >= sizeof(Echo) &&
        load<Echo>(&bytes[bytes.size() - sizeof(Echo)]).token == token)
      senders.push_back(from.address);
  }
  return senders;
}

Descriptor udp_socket(uint32_t mark) { return with_mark(bound_socket({}, SOCK_DGRAM), mark); }

void send_to(const Descriptor& udp, ByteView datagram, const SocketAddress& to, int scope) {
  const sockaddr_in6 address{.sin6_family = AF_INET6,
                             .sin6_port = htons(to.port),
                             .sin6_addr = load<in6_addr>(to.address.data()),
                             .sin6_scope_id = static_cast<uint32_t>(scope)};
  sendto(udp.get(), datagram.data(), datagram.size(), 0,
         reinterpret_cast<const sockaddr*>(&address), sizeof address);
}

std::vector<Datagram> take_datagrams(const Descriptor& socket) {
  constexpr size_t kMostAtOnce = 512;
  std::vector<Datagram> datagrams;
  for (std::array<uint8_t, 1500> bytes; datagrams.size() < kMostAtOnce;) {
    sockaddr_in6 from{};
    socklen_t from_size = sizeof from;
    const ssize_t size = recvfrom(socket.get(), bytes.data(), bytes.size(), MSG_DONTWAIT,
                                  reinterpret_cast<sockaddr*>(&from), &from_size);
    if (size < 0) break;
    const IpAddress sender = from.sin6_family == AF_INET
                                 ? mapped(ntohl(load<sockaddr_in>(&from).sin_addr.s_addr))
                                 : load<IpAddress>(&from.sin6_addr);
    datagrams.push_back({copy_of(ByteView(bytes).first(size)), {sender, ntohs(from.sin6_port)}});
  }
  return datagrams;
}

}  // namespace hopstack
