#include <fmt/core.h>

#include "controlplane/host/linux/dpdk_readiness.h"
#include "tools/cli/doctor/doctor.h"

namespace hopstack {
namespace {

using enum Finding::Verdict;

Finding check_hugepages(const Config& config, bool has_pci) {
  const auto [free, reserved] = HugepageMegabytes::now();
  const std::string found = fmt::format("{} of {} MB are free", free, reserved);
  if (has_pci || config.memory == MemoryKind::kHugepages) {
    const double needed = hugepage_megabytes_for(config);
    if (free >= needed) return {"hugepages", "", kOk, found};
    // A daemon that runs has taken its share already.
    return {"hugepages", "", reserved >= needed ? kAdvice : kFault,
            fmt::format("{}, and a start takes about {} MB", found, needed),
            fmt::format("put \"vm.nr_hugepages = {:.0f}\" into /etc/sysctl.d/hopstack.conf, and "
                        "run `sysctl --system`",
                        reserved / 2 + needed)};
  }
  return {"hugepages", "", kOk, free > 0 ? found : "none are reserved, and these ports need none"};
}

Finding check_iommu(bool has_pci) {
  if (has_iommu()) return {"iommu", "", kOk, "it is on"};
  const std::optional<Obstacle> obstacle = obstacle_to_iommu();
  if (!obstacle) {
    return {"iommu", "", kAdvice, "DPDK runs without one, so a NIC can write anywhere in memory",
            "turn the IOMMU on if the machine has one"};
  }
  return has_pci ? Finding{"iommu", "", kFault, obstacle->found, obstacle->remedy}
                 : Finding{"iommu", "", kOk, "it is off, and only PCI ports need it"};
}

// The i225 and the i226.
bool is_igc(const PciDevice& nic) {
  constexpr std::array<std::string_view, 8> kIds{"8086:0d9f", "8086:125b", "8086:125c",
                                                 "8086:125d", "8086:15f2", "8086:15f3",
                                                 "8086:15f8", "8086:3100"};
  return std::ranges::count(kIds, nic.id()) > 0;
}

Finding check_driver(const PortConfig& port) {
  if (const std::optional<Obstacle> obstacle = obstacle_to_port(port))
    return {"driver", port.name(), kFault, obstacle->found, obstacle->remedy};
  if (port.kind == PortKind::kVdev) return {"driver", port.name(), kOk, "it is installed"};
  const PciDevice nic(port.device_name());
  if (is_igc(nic)) {
    return {"driver", port.name(), kAdvice,
            "under DPDK, an i225 or i226 is reported to hang with Energy-Efficient Ethernet",
            "turn EEE off at the other end of its cable"};
  }
  return {"driver", port.name(), kOk, "it is bound to " + nic.driver()};
}

}  // namespace

Findings examine_hardware(const Config& config) {
  const bool has_pci = std::ranges::count(config.ports, PortKind::kPci, &PortConfig::kind) > 0;
  Findings findings{check_hugepages(config, has_pci), check_iommu(has_pci)};
  for (const PortConfig& port : config.ports) {
    if (port.kind == PortKind::kPci || port.kind == PortKind::kVdev)
      findings.push_back(check_driver(port));
  }
  if (!has_pci)
    findings.push_back({"driver", "", kOk, "no port is a PCI device, so none has to be bound"});
  return findings;
}

}  // namespace hopstack
