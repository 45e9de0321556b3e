// One ethdev, from probing to removal. For the control plane's thread; lcores use only its id.
#pragma once

#include <memory>

#include "proto/address.h"
#include "proto/hardware.h"
#include "proto/status.h"

struct rte_mempool;

namespace hopstack {

struct DeviceSpec {
  PortKind kind;
  std::string arguments;  // the interface's name, or what DPDK calls the device
  uint16_t queues = 1;
  std::optional<uint16_t> mtu;
  bool has_twin = false;
  std::optional<bool> spread;
};

class Device {
 public:
  static constexpr uint16_t kDescriptors = 1024;

  // For a PCI or a virtual device. Fails as "unavailable" if the device is in order but does not
  // start.
  static absl::StatusOr<std::unique_ptr<Device>> open(const DeviceSpec& spec, size_t lcores,
                                                      rte_mempool* pool);
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  ~Device();

  uint16_t id() const { return id_; }
  uint16_t rx_queues() const { return rx_queues_; }
  uint16_t tx_queues() const { return tx_queues_; }
  // Other drivers copy each frame, which leaves it in the processor's cache.
  bool fills_by_dma() const {
    return !is_virtual_ || name_.starts_with("net_af_xdp") || name_.starts_with("net_virtio") ||
           name_.starts_with("net_ring");
  }
  MacAddress mac() const;
  uint16_t mtu() const;
  bool has_carrier() const;
  uint64_t missed() const;

 private:
  Device(std::string name, bool is_virtual) : name_(std::move(name)), is_virtual_(is_virtual) {}
  absl::Status start(const DeviceSpec& spec, size_t lcores, rte_mempool* pool);

  const std::string name_;
  const bool is_virtual_;
  uint16_t id_ = UINT16_MAX;
  uint16_t rx_queues_ = 0;
  uint16_t tx_queues_ = 0;
};

}  // namespace hopstack
