#include "tools/lab/namespaces/resource_usage.h"

#include <thread>

#include "controlplane/api/client/client.h"
#include "tools/lab/namespaces/process_cost.h"

namespace hopstack {

absl::StatusOr<ResourceUsage> measure_holdings(const Lab& lab) {
  constexpr int kLooks = 3;
  ResourceUsage least;
  least.fill(std::vector(lab.rig().nodes.size(), INT64_MAX));
  for (int look = 0; look < kLooks; ++look) {
    std::this_thread::sleep_for(100ms);  // for the last look's connections to close
    for (NodeIndex node = 0; node < lab.rig().nodes.size(); ++node) {
      const ProcessCost cost = cost_of(lab.process_of(node).value_or(0));
      ASSIGN_OR_RETURN(const Json status, fetch_status(lab.socket_of(node)));
      const std::array<int64_t, kResources.size()> held{
          status["buffers_in_use"], cost.descriptors, status["heap_bytes"].get<int64_t>() / 1000,
          static_cast<int64_t>(cost.anonymous_bytes / 1000)};
      for (size_t i = 0; i < held.size(); ++i) least[i][node] = std::min(least[i][node], held[i]);
    }
  }
  return least;
}

}  // namespace hopstack
