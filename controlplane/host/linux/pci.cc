#include "controlplane/host/linux/pci.h"

#include <fcntl.h>

#include <cmath>

#include "controlplane/mesh/runtime/text.h"
#include "proto/base/descriptor.h"

namespace hopstack {
namespace {

constexpr const char* kHugepagePools = "/sys/kernel/mm/hugepages";
constexpr const char* kNoIommuSwitch = "/sys/module/vfio/parameters/enable_unsafe_noiommu_mode";

std::string attribute(const fs::path& path) {
  return std::string(trimmed(read_file(path, 4096).value_or("")));
}

absl::Status set_attribute(const fs::path& path, std::string_view value) {
  const Descriptor file(open(path.c_str(), O_WRONLY | O_CLOEXEC));
  const std::string line = fmt::format("{}\n", value);
  return file.is_open() && write(file.get(), line.data(), line.size()) >= 0
             ? absl::OkStatus()
             : system_failure("cannot write to {}", path.string());
}

std::vector<fs::path> entries_of(const fs::path& folder) {
  std::error_code absent;
  return {fs::directory_iterator(folder, absent), {}};
}

}  // namespace

// A virtio NIC has a device of its own between the two.
std::optional<PciDevice> PciDevice::behind(const std::string& interface) {
  std::error_code absent;
  fs::path device = fs::canonical(fs::path("/sys/class/net") / interface / "device", absent);
  if (device.filename().string().starts_with("virtio")) device = device.parent_path();
  const PciDevice found(device.filename());
  return !absent && found.is_nic() ? std::optional(found) : std::nullopt;
}

bool PciDevice::is_nic() const { return attribute(path() / "class").starts_with("0x02"); }

std::string PciDevice::id() const {
  const std::string vendor = attribute(path() / "vendor");
  const std::string device = attribute(path() / "device");
  return vendor.size() > 2 && device.size() > 2 ? vendor.substr(2) + ":" + device.substr(2) : "";
}

std::string PciDevice::driver() const {
  std::error_code absent;
  return fs::read_symlink(path() / "driver", absent).filename();
}

std::vector<std::string> PciDevice::interfaces() const {
  std::vector<std::string> names;
  for (const fs::path& interface : entries_of("/sys/class/net")) {
    const std::optional<PciDevice> device = behind(interface.filename());
    if (device && device->address_ == address_) names.push_back(interface.filename());
  }
  return names;
}

std::vector<PciDevice> PciDevice::obstacles_in_group() const {
  std::vector<PciDevice> others;
  for (const fs::path& member : entries_of(path() / "iommu_group/devices")) {
    const PciDevice other(member.filename());
    const std::string its = other.driver();
    if (other.address_ != address_ && !its.empty() && its != kVfioDriver && its != "pcieport" &&
        its != "pci-stub") {
      others.push_back(other);
    }
  }
  return others;
}

absl::Status PciDevice::bind_to(std::string_view wanted) const {
  RETURN_IF_ERROR(set_attribute(path() / "driver_override", wanted));
  if (!driver().empty()) RETURN_IF_ERROR(set_attribute(path() / "driver/unbind", address_));
  RETURN_IF_ERROR(set_attribute("/sys/bus/pci/drivers_probe", address_));
  if (wanted.empty() || driver() == wanted) return absl::OkStatus();
  return failure("{} does not take {}; `dmesg` says why", wanted, address_);
}

bool has_iommu() {
  return std::ranges::any_of(entries_of("/sys/kernel/iommu_groups"), [](const fs::path& group) {
    return attribute(group / "name") != "vfio-noiommu";
  });
}

bool runs_without_iommu() {
  return attribute(kNoIommuSwitch) == "Y" ||
         attribute(fs::path("/sys/module") / kUioDriver / "initstate") == "live";
}

HugepageMegabytes HugepageMegabytes::now() {
  HugepageMegabytes sum;
  for (const fs::path& pool : entries_of(kHugepagePools)) {
    const std::string name = pool.filename();  // as in hugepages-2048kB
    const double each = parse_number(name.substr(10, name.size() - 12)).value_or(0) / 1024;
    sum.free += each * parse_number(attribute(pool / "free_hugepages")).value_or(0);
    sum.reserved += each * parse_number(attribute(pool / "nr_hugepages")).value_or(0);
  }
  return sum;
}

absl::Status reserve_hugepages(double megabytes) {
  const double missing = megabytes - HugepageMegabytes::now().reserved;
  if (missing <= 0) return absl::OkStatus();
  const fs::path count = fs::path(kHugepagePools) / "hugepages-2048kB/nr_hugepages";
  RETURN_IF_ERROR(set_attribute(
      count,
      fmt::format("{:.0f}", parse_number(attribute(count)).value_or(0) + std::ceil(missing / 2))));
  const double reserved = HugepageMegabytes::now().reserved;
  if (reserved >= megabytes) return absl::OkStatus();
  return failure("only {} of {} MB of hugepages could be reserved; try again after a reboot",
                 reserved, megabytes);
}

}  // namespace hopstack
