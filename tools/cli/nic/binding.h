// Moves NICs between the kernel's drivers and DPDK, and keeps nics.yaml in step.
#pragma once

#include "controlplane/config/bound_nics.h"

namespace hopstack {

struct BindOptions {
  uint16_t queues = 1;
  bool offloads = true;
  bool force = false;
  bool without_iommu = false;
};

// Fails, and changes nothing, if the interface cannot or should not be bound together with `all`.
absl::StatusOr<BoundNic> plan_binding(const std::string& interface,
                                      const std::vector<std::string>& all,
                                      const BindOptions& options);

// Loads the driver, reserves hugepages and binds, for those that are not bound yet. One that fails
// stays with the kernel, and the others go on.
absl::Status bind_nics(const BoundNics& bound, const std::string& config_path);
// The kernel's interface gets the NIC's name again.
absl::Status unbind_nic(const BoundNic& nic);

}  // namespace hopstack
