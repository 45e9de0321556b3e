#include "controlplane/host/linux/dpdk_readiness.h"

#include "controlplane/config/json.h"

namespace hopstack {
namespace {

constexpr double kBaseMegabytes = 80;
constexpr double kMegabytesPerQueue = 6;
constexpr std::string_view kInstallDrivers = "apt install librte-meta-net";

// Each driver bears a description of itself, which is how dpdk-pmdinfo.py finds it too.
std::vector<Json> installed_drivers() {
  constexpr std::string_view kMark = "PMD_INFO_STRING= ";
  std::vector<Json> drivers;
  std::error_code absent;
  for (const auto& entry : fs::directory_iterator(HOPSTACK_DPDK_DRIVERS, absent)) {
    const std::string name = entry.path().filename();
    if (!name.starts_with("librte_net_") || entry.is_symlink(absent)) continue;
    const std::string bytes = read_file(entry.path(), 256 << 20).value_or("");
    for (size_t at = bytes.find(kMark); at != std::string::npos; at = bytes.find(kMark, at + 1)) {
      Json driver = Json::parse(&bytes[at + kMark.size()], nullptr, false);
      if (driver.is_object()) drivers.push_back(std::move(driver));
    }
  }
  return drivers;
}

// A DPDK that has its drivers built in is not judged.
bool has_driver(const std::function<bool(const Json&)>& fits) {
  static const std::vector<Json> kDrivers = installed_drivers();
  std::error_code absent;
  return !fs::exists(HOPSTACK_DPDK_DRIVERS, absent) || std::ranges::any_of(kDrivers, fits);
}

std::optional<Obstacle> obstacle_to_vdev(const std::string& name) {
  // Other beginnings are those of drivers for more than Ethernet, or old names.
  if (!name.starts_with("net_") ||
      has_driver([&](const Json& driver) { return name.starts_with(driver.value("name", "?")); })) {
    return std::nullopt;
  }
  return Obstacle{"DPDK has no driver of that name here",
                  fmt::format("check its spelling, or {}", kInstallDrivers)};
}

}  // namespace

std::optional<Obstacle> obstacle_to_driving(const PciDevice& nic) {
  const auto takes_it = [id = nic.id()](const Json& driver) {
    return std::ranges::any_of(driver.value("pci_ids", Json::array()), [&](const Json& ids) {
      return fmt::format("{:04x}:{:04x}", ids[0].get<int>(), ids[1].get<int>()) == id;
    });
  };
  if (nic.id().empty() || has_driver(takes_it)) return std::nullopt;
  return Obstacle{fmt::format("DPDK has no driver here for this NIC ({})", nic.id()),
                  fmt::format("{}, or use it as a kernel interface", kInstallDrivers)};
}

std::optional<Obstacle> obstacle_to_iommu() {
  if (has_iommu() || runs_without_iommu()) return std::nullopt;
  return Obstacle{"the IOMMU is off, and vfio-pci needs it",
                  "turn VT-d or AMD-Vi on in the firmware, and boot with intel_iommu=on iommu=pt; "
                  "or else see `hopstack nic bind --without-iommu`"};
}

std::optional<Obstacle> obstacle_to_port(const PortConfig& port) {
  if (port.kind == PortKind::kVdev) return obstacle_to_vdev(port.device_name());
  const PciDevice nic(port.device_name());
  if (!nic.is_nic())
    return Obstacle{"there is no NIC at this address", "`hopstack nic list` shows them"};
  if (auto obstacle = obstacle_to_driving(nic)) return obstacle;
  const std::string driver = nic.driver();
  // Mellanox's NICs stay with the kernel's driver, which shares them with DPDK.
  if (driver.starts_with("mlx") || nic.is_on_uio()) return std::nullopt;
  if (driver != kVfioDriver) {
    const std::vector<std::string> names = nic.interfaces();
    return Obstacle{driver.empty() ? "it is bound to no driver" : "it is bound to " + driver,
                    names.size() == 1
                        ? "hopstack nic bind " + names[0]
                        : fmt::format("modprobe vfio-pci && dpdk-devbind.py --bind vfio-pci {}",
                                      nic.address())};
  }
  const std::vector<PciDevice> others = nic.obstacles_in_group();
  if (others.empty()) return std::nullopt;
  return Obstacle{fmt::format("{} is in its IOMMU group, and is bound to {}", others[0].address(),
                              others[0].driver()),
                  "bind that to vfio-pci too, or move the NIC to another slot"};
}

double hugepage_megabytes_for(const Config& config) {
  const double lcores = std::max<double>(config.lcores.size(), 1);
  double megabytes = kBaseMegabytes + kMegabytesPerQueue * lcores * (lcores + 1);
  for (const PortConfig& port : config.ports)
    megabytes += kMegabytesPerQueue * std::max<double>(port.queues, lcores);
  return megabytes;
}

}  // namespace hopstack
