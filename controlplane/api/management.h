// Serves the API of proto/management.proto on the control socket, from gRPC's own threads.
#pragma once

#include "controlplane/api/daemon_parts.h"

namespace hopstack {

class Management {
 public:
  // Makes the socket's folder. Fails if the path is another daemon's, or is not a socket.
  static absl::Status prepare_socket(const std::string& path);

  static absl::StatusOr<std::unique_ptr<Management>> serve(const std::string& path,
                                                           DaemonParts parts);

  // Stops serving, and removes the socket.
  virtual ~Management() = default;
};

}  // namespace hopstack
