// Serves the node's counters to Prometheus over HTTP, from a thread of its own.
#pragma once

#include "controlplane/api/daemon_parts.h"

namespace hopstack {

class Metrics {
 public:
  static absl::StatusOr<std::unique_ptr<Metrics>> serve(const SocketAddress& address,
                                                        const DaemonParts& parts);
  virtual ~Metrics() = default;
};

}  // namespace hopstack
