// The socket behind an af_packet device. The driver has no receive interrupt and does not show
// its socket, but an lcore that knows it can sleep on it.
#pragma once

#include <set>

#include "proto/status.h"

namespace hopstack {

// Those that this process has open.
std::set<int> packet_sockets();

// Keeps the host's other traffic, and all that the host sends, from waking an lcore.
absl::Status hear_only_mesh_frames(int socket);

// How many frames found the socket's ring full since the last call.
uint64_t take_drop_count(int socket);

}  // namespace hopstack
