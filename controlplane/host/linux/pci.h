// PCI devices, their drivers, the IOMMU and hugepages, as /sys shows them.
#pragma once

#include <optional>
#include <vector>

#include "controlplane/host/linux/files.h"

namespace hopstack {

inline constexpr std::string_view kVfioDriver = "vfio-pci";
// For a machine without an IOMMU. Debian's kernels lack vfio's own mode for that.
inline constexpr std::string_view kUioDriver = "uio_pci_generic";

class PciDevice {
 public:
  explicit PciDevice(std::string address) : address_(std::move(address)) {}
  // Nothing for an interface that is no PCI device's.
  static std::optional<PciDevice> behind(const std::string& interface);

  const std::string& address() const { return address_; }
  bool is_nic() const;
  // As in 8086:125c. Empty if there is no such device.
  std::string id() const;
  // The kernel's. Empty if it has none.
  std::string driver() const;
  bool is_on_uio() const { return driver() == kUioDriver || driver() == "igb_uio"; }
  bool is_bound_for_dpdk() const { return driver() == kVfioDriver || is_on_uio(); }
  // Those that the kernel's driver has made.
  std::vector<std::string> interfaces() const;
  // The others of its IOMMU group whose drivers keep vfio from it.
  std::vector<PciDevice> obstacles_in_group() const;

  // With an empty name, the kernel chooses.
  absl::Status bind_to(std::string_view driver) const;

 private:
  fs::path path() const { return fs::path("/sys/bus/pci/devices") / address_; }

  std::string address_;
};

bool has_iommu();
// A driver that does without one is loaded.
bool runs_without_iommu();

struct HugepageMegabytes {
  static HugepageMegabytes now();

  double free = 0;
  double reserved = 0;
};
// Reserves more until there are so many in all.
absl::Status reserve_hugepages(double megabytes);

}  // namespace hopstack
