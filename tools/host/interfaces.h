// The kernel's network interfaces, in the calling thread's network namespace.
#pragma once

#include "dataplane/descriptor.h"
#include "proto/address.h"
#include "proto/status.h"

namespace hopstack {

struct InterfaceState {
  int index;
  bool is_ethernet;
  bool is_up;
  bool has_carrier;
  MacAddress mac;
  int mtu;
};

// Nothing if there is no such interface.
std::optional<InterfaceState> interface_state(const std::string& name);

absl::Status change_interface_flags(const std::string& name, int set, int clear);
absl::Status set_interface_up(const std::string& name, bool up);
absl::Status set_interface_mac(const std::string& name, const MacAddress& mac);
absl::Status set_interface_mtu(const std::string& name, int mtu);
// Having the address already is no failure.
absl::Status add_interface_address(const std::string& name, const Ipv6Address& address,
                                   int prefix_length);
// Best effort, since containers often forbid it. "default" stands for interfaces yet to be made.
void set_ipv6_option(const std::string& name, const std::string& option, int value);

// The TAP does not block, and goes when its descriptor is closed.
absl::StatusOr<Descriptor> make_tap(const std::string& name);

// A socket that turns readable whenever any interface changes.
absl::StatusOr<Descriptor> watch_interfaces();

}  // namespace hopstack
