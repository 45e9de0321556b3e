// Serves the node's counters to Prometheus over HTTP, from a thread of its own.
#pragma once

#include "tools/daemon/api/management.h"

namespace hopstack {

class Metrics {
 public:
  static absl::StatusOr<std::unique_ptr<Metrics>> serve(const SocketAddress& address,
                                                        const Management::Parts& parts);
  virtual ~Metrics() = default;
};

}  // namespace hopstack
