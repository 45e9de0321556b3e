// The Unix socket on which a daemon serves its API.
#pragma once

#include <string>

namespace hopstack {

// Zero if something listens there, and else the errno that says why not.
int probe_socket(const std::string& socket_path);

// What gRPC calls the socket.
std::string grpc_address(const std::string& socket_path);

}  // namespace hopstack
