#include "controlplane/api/client/control_socket.h"

#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cerrno>

#include "proto/base/descriptor.h"

namespace hopstack {

int probe_socket(const std::string& socket_path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (socket_path.size() >= sizeof address.sun_path) return ENAMETOOLONG;
  socket_path.copy(address.sun_path, socket_path.size());
  const Descriptor client(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  return connect(client.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) == 0 ? 0
                                                                                           : errno;
}

std::string grpc_address(const std::string& socket_path) {
  std::string address = "unix:";
  for (const unsigned char letter : socket_path) {
    const bool is_plain = std::isalnum(letter) != 0 || (letter == '/' && !address.ends_with('/'));
    address +=
        is_plain ? std::string(1, static_cast<char>(letter)) : fmt::format("%{:02X}", letter);
  }
  return address;
}

}  // namespace hopstack
