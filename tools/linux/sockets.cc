#include "tools/linux/sockets.h"

#include <netinet/in.h>

#include <cerrno>

namespace hopstack {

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

}  // namespace hopstack
