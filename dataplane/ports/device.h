// One of DPDK's devices as a port, from probing to removal.
#pragma once

#include <atomic>
#include <memory>

#include "dataplane/ports/port.h"
#include "proto/base/descriptor.h"
#include "proto/base/status.h"
#include "proto/planes/hardware.h"

namespace hopstack {

struct DeviceSpec {
  PortKind kind;
  std::string arguments;  // the interface's name, or what DPDK calls the device
  uint16_t queues = 1;
  std::optional<uint16_t> mtu;
  bool has_twin = false;
  std::optional<bool> spread;
  bool offloads = true;
  bool may_interrupt = false;  // a NIC on vfio
};

class Device final : public Port {
 public:
  static constexpr uint16_t kDescriptors = 1024;

  // For a PCI or a virtual device. Fails as "unavailable" if the device is in order but does not
  // start.
  static absl::StatusOr<std::unique_ptr<Device>> open(const DeviceSpec& spec, size_t lcores,
                                                      rte_mempool* pool);
  ~Device() override;

  Traits traits() const override;
  uint64_t missed() const override;
  int interrupt_descriptor(uint16_t queue) const override;
  void arm_interrupt(uint16_t queue) override;
  bool disarm_interrupt(uint16_t queue) override;
  unsigned receive(uint16_t queue, PortContext& context, Take take) override;
  unsigned transmit(uint16_t queue, PortContext& context, Mbufs frames) override;

  uint16_t id() const { return id_; }
  uint16_t rx_queues() const { return rx_queues_; }
  MacAddress mac() const;
  uint16_t mtu() const;
  bool has_carrier() const;
  // kUnlimited if it does not tell.
  Rate speed() const;
  ByteCounts bytes() const;
  // Readable when the carrier has changed, until has_carrier() is asked. -1 if it has to be polled.
  int carrier_descriptor() const { return has_link_interrupt_ ? link_changed_.get() : -1; }
  bool has_rx_interrupts() const { return has_rx_interrupts_; }
  bool verifies_checksums() const { return verifies_checksums_; }

 private:
  Device(std::string name, bool is_virtual) : name_(std::move(name)), is_virtual_(is_virtual) {}
  absl::Status start(const DeviceSpec& spec, size_t lcores, rte_mempool* pool,
                     bool with_rx_interrupts);
  void mask_interrupt(uint16_t queue, bool is_masked);

  const std::string name_;
  const bool is_virtual_;
  uint16_t id_ = UINT16_MAX;
  uint16_t rx_queues_ = 0;
  uint16_t tx_queues_ = 0;
  bool has_rx_interrupts_ = false;
  bool has_link_interrupt_ = false;
  bool verifies_checksums_ = false;
  Descriptor link_changed_;
  std::atomic_flag is_masking_;
};

}  // namespace hopstack
