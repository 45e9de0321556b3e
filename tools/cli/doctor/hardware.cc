#include <fmt/core.h>

#include "proto/base/text.h"
#include "tools/cli/doctor/doctor.h"
#include "tools/linux/files.h"

namespace hopstack {
namespace {

using enum Finding::Verdict;

// DPDK's heap, and for each queue of a NIC the buffers of its two rings.
constexpr double kBaseMegabytes = 64;
constexpr double kMegabytesPerQueue = 6;

std::string contents(const fs::path& path) {
  return std::string(trimmed(read_file(path, 4096).value_or("")));
}

std::vector<fs::path> entries_of(const fs::path& folder) {
  std::error_code absent;
  return {fs::directory_iterator(folder, absent), {}};
}

std::string driver_of(const fs::path& device) {
  std::error_code absent;
  return fs::read_symlink(device / "driver", absent).filename();
}

Finding check_hugepages(const Config& config, bool has_pci) {
  double free = 0;
  double reserved = 0;
  for (const fs::path& pool : entries_of("/sys/kernel/mm/hugepages")) {
    const std::string name = pool.filename();  // as in hugepages-2048kB
    const double each = parse_number(name.substr(10, name.size() - 12)).value_or(0) / 1024;
    free += each * parse_number(contents(pool / "free_hugepages")).value_or(0);
    reserved += each * parse_number(contents(pool / "nr_hugepages")).value_or(0);
  }
  const std::string found = fmt::format("{} of {} MB are free", free, reserved);
  if (has_pci || config.memory == MemoryKind::kHugepages) {
    double needed = kBaseMegabytes;
    for (const PortConfig& port : config.ports)
      needed += kMegabytesPerQueue * std::max<double>(port.queues, config.lcores.size());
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
  if (contents("/sys/module/vfio/parameters/enable_unsafe_noiommu_mode") == "Y") {
    return {"iommu", "", kAdvice, "vfio runs without one, so a NIC can write anywhere in memory",
            "turn the IOMMU on if the machine has one"};
  }
  if (!entries_of("/sys/kernel/iommu_groups").empty()) return {"iommu", "", kOk, "it is on"};
  if (!has_pci) return {"iommu", "", kOk, "it is off, and only PCI ports need it"};
  return {"iommu", "", kFault, "it is off, and vfio-pci needs it",
          "turn VT-d or AMD-Vi on in the firmware, and boot with intel_iommu=on iommu=pt"};
}

Finding check_driver(const std::string& address) {
  const fs::path device = fs::path("/sys/bus/pci/devices") / address;
  if (!contents(device / "class").starts_with("0x02")) {
    return {"driver", address, kFault, "there is no NIC at this address",
            "`dpdk-devbind.py --status` lists the NICs"};
  }
  const std::string driver = driver_of(device);
  // Mellanox's NICs stay with the kernel's driver, which shares them with DPDK.
  if (driver.starts_with("mlx") || driver == "uio_pci_generic" || driver == "igb_uio")
    return {"driver", address, kOk, "it is bound to " + driver};
  if (driver != "vfio-pci") {
    return {"driver", address, kFault,
            driver.empty() ? "it is bound to no driver" : "it is bound to " + driver,
            fmt::format("modprobe vfio-pci && dpdk-devbind.py --bind vfio-pci {}", address)};
  }
  for (const fs::path& other : entries_of(device / "iommu_group/devices")) {
    const std::string its = driver_of(other);
    if (its.empty() || its == driver || its == "pcieport" || its == "pci-stub") continue;
    return {
        "driver", address, kFault,
        fmt::format("{} is in its IOMMU group, and is bound to {}", other.filename().string(), its),
        "bind that to vfio-pci too, or move the NIC to another slot"};
  }
  return {"driver", address, kOk, "it is bound to vfio-pci"};
}

}  // namespace

Findings examine_hardware(const Config& config) {
  const bool has_pci = std::ranges::count(config.ports, PortKind::kPci, &PortConfig::kind) > 0;
  Findings findings{check_hugepages(config, has_pci), check_iommu(has_pci)};
  for (const PortConfig& port : config.ports) {
    if (port.kind == PortKind::kPci) findings.push_back(check_driver(port.name()));
  }
  if (!has_pci)
    findings.push_back({"driver", "", kOk, "no port is a PCI device, so none has to be bound"});
  return findings;
}

}  // namespace hopstack
