// What keeps DPDK from opening a port on this machine. The daemon, `doctor` and `nic bind` all ask.
#pragma once

#include "controlplane/config/config.h"
#include "controlplane/host/linux/pci.h"

namespace hopstack {

struct Obstacle {
  std::string to_string() const { return found + "; " + remedy; }

  std::string found;
  std::string remedy;
};

// For a PCI or a virtual port.
std::optional<Obstacle> obstacle_to_port(const PortConfig& port);
// Whether DPDK's driver for the NIC is installed.
std::optional<Obstacle> obstacle_to_driving(const PciDevice& nic);
std::optional<Obstacle> obstacle_to_iommu();

// DPDK's heap and the flow table, and for each queue of a NIC the buffers of its two rings.
double hugepage_megabytes_for(const Config& config);

}  // namespace hopstack
