// Keeps the data plane's ports in step with the machine: interfaces that come and go, carriers,
// addresses and MTUs. One thread at a time.
#pragma once

#include "controlplane/config/config.h"
#include "controlplane/mesh/links/link.h"
#include "dataplane/lcore/dataplane.h"
#include "proto/base/descriptor.h"

namespace hopstack {

DeviceSpec device_spec_for(const PortConfig& port);
// Before DPDK starts, whose own errors say little.
absl::Status check_pci_ports(const std::vector<PortConfig>& ports);

class Ports {
 public:
  Ports(const std::vector<PortConfig>& configs, Dataplane& dataplane);
  Ports(const Ports&) = delete;
  Ports& operator=(const Ports&) = delete;
  // Sets the interfaces down again that were down before.
  ~Ports();

  // Fails for any port that cannot be opened, save for an interface that does not exist yet.
  absl::Status open();
  // Fails if the node has no port at all, and the config does not say that this may be.
  absl::Status expect_some_port() const;

  // To be called whenever any kernel interface has changed.
  absl::Status follow_interfaces();
  // To be called when one of carrier_descriptors() is readable, and often if some device has none.
  void poll_devices(Time now);
  std::vector<int> carrier_descriptors() const;
  bool has_devices_to_poll() const;

  size_t size() const { return ports_.size(); }
  const PortState& state(PortId id) const { return ports_[index_of(id)].state; }
  std::vector<std::string> warnings() const;
  // How many frames from the host the twins have had no room for.
  uint64_t twin_drops() const;
  // For any interface of the host's.
  ByteCounts bytes_through(const std::string& interface) const;

 private:
  struct Port {
    PortId id;
    PortConfig config;
    PortState state;
    int interface_index = 0;  // while an interface is open
    bool is_served = false;
    bool was_set_up = false;
    Time redials = kLongAgo;
    std::string trouble;
    Descriptor twin;

    bool is_interface() const { return config.kind == PortKind::kInterface; }
    bool is_udp() const { return config.kind == PortKind::kUdp; }
    bool is_polled() const { return !is_interface() && !is_udp(); }
  };

  absl::Status follow_interface(Port& port);
  absl::Status open_device(Port& port, Time now);
  absl::Status open_port(Port& port, Time now);
  void update(Port& port, const MacAddress& mac, int mtu, bool has_carrier, Rate speed);

  std::vector<Port> ports_;
  Dataplane& dataplane_;
};

}  // namespace hopstack
