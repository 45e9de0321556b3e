// The daemon's UDP sockets.
#pragma once

#include "proto/base/descriptor.h"
#include "proto/base/status.h"
#include "proto/ip/addresses.h"

namespace hopstack {

// While this is open, the kernel joins the datagrams of a train again as they arrive, if it can
// then hand them to a packet socket. It has to be opened before the other.
Descriptor open_train_gro_socket();

// The one behind the UDP port. It serves both families, unless it is bound to one address.
// A port of zero is one that the kernel chooses.
absl::StatusOr<Descriptor> open_udp_socket(const SocketAddress& listen);

}  // namespace hopstack
