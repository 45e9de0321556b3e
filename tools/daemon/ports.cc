#include "tools/daemon/ports.h"

#include <linux/capability.h>
#include <net/if.h>

#include "controlplane/host/linux/dpdk_readiness.h"
#include "controlplane/host/linux/interfaces.h"
#include "controlplane/host/linux/kernel_routes.h"
#include "controlplane/host/linux/log.h"
#include "dataplane/ports/udp_port.h"
#include "tools/daemon/privileges.h"

namespace hopstack {
namespace {

constexpr std::string_view kAbsent = "there is no such interface; `ip link` lists them";

constexpr Duration kRedialEvery = 500ms;

// A memif client tries to reach its server only when it starts, so it has to be started again.
bool dials(const PortConfig& port) {
  return port.device.starts_with("net_memif") &&
         port.device.find("role=server") == std::string::npos;
}

absl::Status about(const PortConfig& port, const absl::Status& status) {
  return status.ok() ? status : failure("port {}: {}", port.name(), message_of(status));
}

// udev gives each new TAP a MAC of its own choice, and may do so after the daemon has set one.
void restore_mac(const std::string& twin, const MacAddress& mac) {
  const std::optional<InterfaceState> state = interface_state(twin);
  if (state && state->mac != mac && set_interface_mac(twin, mac).ok())
    log_info(fmt::format("put back the MAC of {}, which has to be its port's", twin));
}

}  // namespace

DeviceSpec device_spec_for(const PortConfig& port) {
  return {port.kind,
          port.device,
          port.queues,
          port.mtu,
          !port.twin.empty(),
          port.spread,
          port.offloads,
          port.kind == PortKind::kPci && !PciDevice(port.device_name()).is_on_uio()};
}

absl::Status check_pci_ports(const std::vector<PortConfig>& ports) {
  for (const PortConfig& port : ports) {
    if (port.kind != PortKind::kPci) continue;
    if (const std::optional<Obstacle> obstacle = obstacle_to_port(port))
      return about(port, failure("{}", obstacle->to_string()));
    if (PciDevice(port.device_name()).is_bound_for_dpdk() && !has_iommu() &&
        !(has_capability(CAP_SYS_ADMIN) && has_capability(CAP_SYS_RAWIO))) {
      return about(port,
                   failure("without an IOMMU, the daemon needs CAP_SYS_ADMIN and CAP_SYS_RAWIO "
                           "to start; `hopstack nic bind --without-iommu` sees to that"));
    }
  }
  return absl::OkStatus();
}

Ports::Ports(const std::vector<PortConfig>& configs, Dataplane& dataplane) : dataplane_(dataplane) {
  for (const PortConfig& config : configs)
    ports_.push_back({static_cast<PortId>(ports_.size()), config});
}

Ports::~Ports() {
  // The goodbyes have to be out first.
  dataplane_.stop_lcores();
  for (const Port& port : ports_) {
    if (port.was_set_up) set_interface_up(port.config.device, false).IgnoreError();
  }
}

absl::Status Ports::open() {
  const Time now = std::chrono::steady_clock::now();
  for (Port& port : ports_) RETURN_IF_ERROR(about(port.config, open_port(port, now)));
  poll_devices(now);
  RETURN_IF_ERROR(follow_interfaces());
  for (const std::string& warning : warnings()) log_warning(warning);
  return absl::OkStatus();
}

absl::Status Ports::open_port(Port& port, Time now) {
  if (port.is_udp()) {
    RETURN_IF_ERROR(dataplane_.open_port(port.id));
    update(port, UdpPort::kMac, kMaxMtu, true, kUnlimited);
  }
  if (!port.is_polled()) return absl::OkStatus();
  if (const std::string& twin = port.config.twin; !twin.empty()) {
    ASSIGN_OR_RETURN(port.twin, make_tap(twin));
    set_tap_carrier(port.twin, false);
    RETURN_IF_ERROR(set_interface_up(twin, true));
  }
  return open_device(port, now);
}

absl::Status Ports::expect_some_port() const {
  const auto will_do = [this](const Port& port) {
    return port.config.optional || port.is_udp() || dials(port.config) ||
           dataplane_.is_open(port.id);
  };
  if (std::ranges::any_of(ports_, will_do)) return absl::OkStatus();
  return about(ports_.front().config, failure("{}", ports_.front().trouble));
}

absl::Status Ports::follow_interfaces() {
  absl::Status first_failure;
  for (Port& port : ports_) {
    if (port.twin.is_open() && port.is_served) restore_mac(port.config.twin, port.state.mac);
    if (!port.is_interface()) continue;
    const absl::Status status = follow_interface(port);
    if (!status.ok()) port.trouble = message_of(status);
    first_failure.Update(about(port.config, status));
  }
  return first_failure;
}

absl::Status Ports::follow_interface(Port& port) {
  const std::optional<InterfaceState> found = interface_state(port.config.device);
  if (port.interface_index != 0 && (!found || found->index != port.interface_index)) {
    dataplane_.close_port(port.id);
    port = {port.id, port.config};
  }
  port.trouble = found ? "" : kAbsent;
  if (!found) return absl::OkStatus();

  if (port.interface_index == 0) {
    if (!found->is_ethernet) return failure("it is not an Ethernet interface");
    if (!found->is_up) {
      RETURN_IF_ERROR(set_interface_up(port.config.device, true));
      port.was_set_up = true;
    }
    RETURN_IF_ERROR(dataplane_.open_port(port.id));
    port.interface_index = found->index;
  }
  update(port, found->mac, found->mtu, found->has_carrier, interface_speed(port.config.device));
  return found->mtu >= kMinMtu ? absl::OkStatus() : failure("its MTU must be {} or more", kMinMtu);
}

absl::Status Ports::open_device(Port& port, Time now) {
  if (dataplane_.device(port.id) != nullptr) dataplane_.close_port(port.id);
  port.is_served = false;
  port.redials = now + kRedialEvery;
  const absl::Status status = dataplane_.open_port(port.id);
  port.trouble = status.ok() ? "" : "its server does not answer";
  return dials(port.config) && absl::IsUnavailable(status) ? absl::OkStatus() : status;
}

void Ports::poll_devices(Time now) {
  for (Port& port : ports_) {
    if (!port.is_polled()) continue;
    if (port.state.up) port.redials = now + kRedialEvery;
    if (dials(port.config) && now >= port.redials) open_device(port, now).IgnoreError();
    if (const Device* device = dataplane_.device(port.id)) {
      // A virtual device has a speed only in name.
      update(port, device->mac(), device->mtu(), device->has_carrier(),
             port.config.kind == PortKind::kPci ? device->speed() : kUnlimited);
    }
  }
}

void Ports::update(Port& port, const MacAddress& mac, int mtu, bool has_carrier, Rate speed) {
  if (!std::exchange(port.is_served, true) || mac != port.state.mac) {
    dataplane_.serve_port(port.id, mac, port.twin.get());
    // The host's frames bear the port's own MAC, so the NIC need not be promiscuous.
    if (port.twin.is_open()) {
      set_interface_mac(port.config.twin, mac).IgnoreError();
      set_interface_mtu(port.config.twin, std::min<int>(mtu, kMaxMtu)).IgnoreError();
    }
  }
  const PortState state{.mac = mac,
                        .mtu = static_cast<uint16_t>(
                            std::clamp<int>(mtu, kMinMtu, port.config.mtu.value_or(kMaxMtu))),
                        .up = has_carrier && mtu >= kMinMtu,
                        .sends_trains = port.is_interface() && port.config.trains,
                        .speed = speed};
  if (state.up != port.state.up)
    log_info(fmt::format("port {} is {}", port.config.name(), state.up ? "up" : "down"));
  if (state.up != port.state.up && port.twin.is_open()) set_tap_carrier(port.twin, state.up);
  port.state = state;
}

std::vector<int> Ports::carrier_descriptors() const {
  std::vector<int> descriptors;
  for (const Port& port : ports_) {
    const Device* device = port.is_polled() ? dataplane_.device(port.id) : nullptr;
    if (device != nullptr && device->carrier_descriptor() >= 0)
      descriptors.push_back(device->carrier_descriptor());
  }
  return descriptors;
}

bool Ports::has_devices_to_poll() const {
  return std::cmp_greater(std::ranges::count_if(ports_, &Port::is_polled),
                          carrier_descriptors().size());
}

uint64_t Ports::twin_drops() const {
  uint64_t sum = 0;
  for (const Port& port : ports_) {
    if (port.twin.is_open())
      sum += interface_counters(static_cast<int>(if_nametoindex(port.config.twin.c_str())))
                 .transmit_drops;
  }
  return sum;
}

// A twin sees nothing of the fast path's packets.
ByteCounts Ports::bytes_through(const std::string& interface) const {
  for (const Port& port : ports_) {
    if (port.config.twin == interface && dataplane_.device(port.id) != nullptr)
      return dataplane_.device(port.id)->bytes();
  }
  return interface_counters(static_cast<int>(if_nametoindex(interface.c_str()))).bytes;
}

std::vector<std::string> Ports::warnings() const {
  std::vector<std::string> texts;
  for (const Port& port : ports_) {
    if (port.trouble.empty() || (port.config.optional && port.trouble == kAbsent)) continue;
    texts.push_back(fmt::format("port {} is not in use: {}", port.config.name(), port.trouble));
  }
  return texts;
}

}  // namespace hopstack
