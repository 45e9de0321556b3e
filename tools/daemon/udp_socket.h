// The socket behind the UDP port. It serves both families, unless it is bound to one address.
#pragma once

#include "dataplane/descriptor.h"
#include "proto/ip.h"
#include "proto/status.h"

namespace hopstack {

// A port of zero is one that the kernel chooses.
absl::StatusOr<Descriptor> open_udp_socket(const SocketAddress& listen);

}  // namespace hopstack
