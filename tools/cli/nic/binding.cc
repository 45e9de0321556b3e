#include "tools/cli/nic/binding.h"

#include "controlplane/host/linux/config_file.h"
#include "controlplane/host/linux/dpdk_readiness.h"
#include "controlplane/host/linux/interfaces.h"
#include "controlplane/host/linux/process.h"
#include "tools/cli/nic/host_use.h"

namespace hopstack {
namespace {

// Under /run, so that it goes with the binding.
constexpr const char* kDropIn = "/run/systemd/system/hopstack.service.d/without-iommu.conf";
constexpr std::string_view kDropInText = R"([Service]
# DPDK has to know physical addresses. The daemon gives these up once its ports are open.
CapabilityBoundingSet=CAP_SYS_ADMIN CAP_SYS_RAWIO
# uio gives the NIC's registers as files there.
DeviceAllow=char-uio rw
ReadWritePaths=/sys/devices
)";

absl::Status prepare_for_no_iommu() {
  if (access("/run/systemd/system", F_OK) != 0) return absl::OkStatus();
  RETURN_IF_ERROR(make_folder(fs::path(kDropIn).parent_path(), 0755));
  RETURN_IF_ERROR(write_file(kDropIn, kDropInText, 0644));
  return run_program({"systemctl", "daemon-reload"}).status();
}

absl::Status bind_nic(const BoundNic& nic, std::string_view driver) {
  const PciDevice device(nic.pci);
  if (device.id() != nic.id) {
    return failure("{0} is no longer at {1}; run `hopstack nic unbind {0}`, and bind it again",
                   nic.name, nic.pci);
  }
  if (device.is_bound_for_dpdk()) return absl::OkStatus();
  if (const std::optional<Obstacle> obstacle = obstacle_to_driving(device))
    return failure("{}: {}", nic.name, obstacle->to_string());
  absl::Status status = device.bind_to(driver);
  if (!status.ok()) unbind_nic(nic).IgnoreError();
  return status;
}

}  // namespace

absl::StatusOr<BoundNic> plan_binding(const std::string& interface,
                                      const std::vector<std::string>& all,
                                      const BindOptions& options) {
  if (!interface_state(interface))
    return failure("there is no interface {}; `hopstack nic list` shows the NICs", interface);
  const std::optional<PciDevice> device = PciDevice::behind(interface);
  if (!device) return failure("{} is no PCI NIC, so it can only be a kernel interface", interface);
  if (device->driver().starts_with("mlx")) {
    return failure(
        "{} needs no binding, since its driver shares it with DPDK; write the port as "
        "{{pci: \"{}\"}}",
        interface, device->address());
  }
  if (device->interfaces().size() > 1)
    return failure("{} shares its PCI address with other ports, which would go too", interface);
  std::optional<Obstacle> obstacle = obstacle_to_driving(*device);
  if (!obstacle && !options.without_iommu) obstacle = obstacle_to_iommu();
  if (obstacle) return failure("{}: {}", interface, obstacle->to_string());
  for (const PciDevice& other : device->obstacles_in_group()) {
    const std::vector<std::string> names = other.interfaces();
    if (names.size() == 1 && std::ranges::count(all, names[0]) > 0) continue;
    return failure("{} is in one IOMMU group with {}; {}", interface,
                   names.empty() ? other.address() : names[0],
                   names.empty() ? "move it to another slot" : "bind both in one command");
  }
  ASSIGN_OR_RETURN(const std::string use, options.force ? "" : vital_use_of(interface));
  if (!use.empty()) {
    return failure(
        "{} {}, and would be without its addresses until something gives them to its "
        "twin; add --force to bind it all the same",
        interface, use);
  }
  return BoundNic{interface, device->address(), device->id(), options.queues, options.offloads};
}

absl::Status bind_nics(const BoundNics& bound, const std::string& config_path) {
  if (bound.nics.empty()) return absl::OkStatus();
  const std::string driver(bound.without_iommu && !has_iommu() ? kUioDriver : kVfioDriver);
  if (access(("/sys/bus/pci/drivers/" + driver).c_str(), F_OK) != 0)
    RETURN_IF_ERROR(run_program({"modprobe", driver}).status());
  if (driver == kUioDriver) RETURN_IF_ERROR(prepare_for_no_iommu());
  if (const std::optional<Obstacle> obstacle = obstacle_to_iommu())
    return failure("{}", obstacle->to_string());

  Config config = load_config(config_path).value_or(Config());
  for (const BoundNic& nic : bound.nics) RETURN_IF_ERROR(add_to_config(nic, config));
  RETURN_IF_ERROR(reserve_hugepages(hugepage_megabytes_for(config)));
  absl::Status status;
  for (const BoundNic& nic : bound.nics) status.Update(bind_nic(nic, driver));
  return status;
}

absl::Status unbind_nic(const BoundNic& nic) {
  const PciDevice device(nic.pci);
  if (device.id() != nic.id || !device.interfaces().empty()) return absl::OkStatus();
  RETURN_IF_ERROR(device.bind_to(""));
  run_program({"udevadm", "settle", "--timeout=10"}).IgnoreError();
  const std::vector<std::string> names = device.interfaces();
  if (names.empty()) return failure("the kernel has no driver for {}", nic.pci);
  return names[0] == nic.name ? absl::OkStatus() : rename_interface(names[0], nic.name);
}

}  // namespace hopstack
