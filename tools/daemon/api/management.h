// Serves the API of proto/management.proto on the control socket, from gRPC's own threads.
#pragma once

#include "tools/daemon/fast_path/fast_path.h"
#include "tools/daemon/host/host_report.h"
#include "tools/daemon/host/ports.h"
#include "tools/daemon/host/view/state_files.h"
#include "tools/daemon/loop/control_loop.h"

namespace hopstack {

class Management {
 public:
  // Makes the socket's folder. Fails if the path is another daemon's, or is not a socket.
  static absl::Status prepare_socket(const std::string& path);

  struct Parts {
    ControlLoop& loop;
    const Dataplane& dataplane;
    const Ports& ports;
    const FastPath& fast_path;
    const Config& config;  // as it was at the start
    int tap_index;
    // With the warnings of the daemon's other parts. For the strand.
    std::function<HostReport()> host_report;
    std::function<absl::Status(Node&, Time)> reload;
    StateFiles& files;
    std::string config_file;
  };
  static absl::StatusOr<std::unique_ptr<Management>> serve(const std::string& path, Parts parts);

  // Stops serving, and removes the socket.
  virtual ~Management() = default;
};

}  // namespace hopstack
