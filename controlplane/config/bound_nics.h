// The NICs that `hopstack nic bind` has given to DPDK, as nics.yaml beside the config lists them.
// The config goes on naming them as interfaces.
#pragma once

#include "controlplane/config/config.h"
#include "controlplane/config/yaml.h"

namespace hopstack {

struct BoundNic {
  std::string name;  // that it had as an interface, and that its twin has
  std::string pci;
  std::string id;  // vendor and device, as in 8086:125c, to know it again after a reboot
  uint16_t queues = 1;
  bool offloads = true;

  bool operator==(const BoundNic&) const = default;
};

struct BoundNics {
  static absl::StatusOr<BoundNics> read(const Yaml& document);
  std::string to_string() const;

  std::vector<BoundNic> nics;
  bool without_iommu = false;

  bool operator==(const BoundNics&) const = default;
};

// Makes the port of that name a PCI port. Another NIC becomes a port that is only for its twin.
absl::Status add_to_config(const BoundNic& nic, Config& config);

}  // namespace hopstack
