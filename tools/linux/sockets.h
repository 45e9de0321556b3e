// Binding IP sockets.
#pragma once

#include <sys/socket.h>

#include "proto/base/descriptor.h"
#include "proto/ip/addresses.h"

namespace hopstack {

// It does not block. If `interface` is given, it hears only that. Not open, with errno set, if the
// binding fails.
Descriptor bound_socket(const SocketAddress& at, int type, const std::string& interface = "");
uint16_t port_of_socket(const Descriptor& socket);

bool is_port_taken(const SocketAddress& at, int type, const std::string& interface = "");

}  // namespace hopstack
