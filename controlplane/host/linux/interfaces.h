// The kernel's network interfaces, in the calling thread's network namespace.
#pragma once

#include <map>
#include <vector>

#include "proto/base/descriptor.h"
#include "proto/base/rate.h"
#include "proto/base/status.h"
#include "proto/wire/address.h"

namespace hopstack {

struct InterfaceState {
  int index;
  bool is_ethernet;
  bool is_up;
  bool has_carrier;
  bool uses_arp;
  MacAddress mac;
  int mtu;
};

// Nothing if there is no such interface.
std::optional<InterfaceState> interface_state(const std::string& name);

// kUnlimited if its driver does not tell.
Rate interface_speed(const std::string& name);

absl::Status change_interface_flags(const std::string& name, int set, int clear);
absl::Status set_interface_up(const std::string& name, bool up);
absl::Status set_interface_mac(const std::string& name, const MacAddress& mac);
// It is down afterwards.
absl::Status rename_interface(const std::string& name, const std::string& new_name);
absl::Status set_interface_mtu(const std::string& name, int mtu);
// Of a TAP.
void set_tap_carrier(const Descriptor& tap, bool has_carrier);
std::vector<std::string> interface_names();
// Empty if there is no such interface.
std::string interface_name(int index);

// Of all, in one question to the kernel.
struct InterfaceSummary {
  std::string name;
  bool is_running = true;  // it is up, and has a carrier
  bool is_bridge = false;
  bool has_master = false;  // such as a bridge
};
absl::StatusOr<std::map<int, InterfaceSummary>> interfaces_by_index();

struct InterfaceOffloads {
  bool gro = false;
  bool lro = false;
  bool keeps_fcs = false;  // or frames whose FCS is wrong
};
InterfaceOffloads interface_offloads(const std::string& name);

// The TAP does not block, and goes when its descriptor is closed.
// With `offloads`, a virtio header comes before each frame, and TCP comes unsegmented.
absl::StatusOr<Descriptor> make_tap(const std::string& name, bool offloads = false);

}  // namespace hopstack
