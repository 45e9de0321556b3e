#include "tools/daemon/host/tap.h"

#include <net/if.h>

#include "tools/linux/kernel_parameters.h"
#include "tools/linux/kernel_routes.h"

namespace hopstack {
namespace {

// All of fd00::/8 is on the link, so the address brings the route with it.
constexpr int kMeshPrefixLength = 8;

// Setting one keeps udev from replacing the kernel's random one behind the daemon's back.
MacAddress mac_for(Address self) {
  const Ipv6Address host = self.host();
  return {0x06, host[1], host[2], host[3], host[4], host[5]};
}

}  // namespace

absl::StatusOr<Tap> Tap::make(const std::string& name, int mtu, Address self) {
  Tap tap;
  ASSIGN_OR_RETURN(tap.descriptor_, make_tap(name, /*offloads=*/true));
  tap.name_ = name;
  tap.self_ = self;
  tap.mac_ = mac_for(self);
  // A packet's destination names its node, so there is nothing for neighbour discovery to find
  // and no use for a link-local address.
  set_ipv6_option(name, "addr_gen_mode", 1);
  set_ipv6_option(name, "disable_ipv6", 0);
  RETURN_IF_ERROR(set_interface_mac(name, tap.mac_));
  RETURN_IF_ERROR(set_interface_mtu(name, mtu));
  RETURN_IF_ERROR(change_interface_flags(name, IFF_NOARP, IFF_MULTICAST));
  RETURN_IF_ERROR(set_interface_up(name, true));
  RETURN_IF_ERROR(tap.check());
  tap.index_ = interface_state(name).value_or(InterfaceState()).index;
  return tap;
}

absl::Status Tap::check() const {
  const std::optional<InterfaceState> state = interface_state(name_);
  if (!state) return failure("the interface {} was removed", name_);
  return state->is_up ? change_address(Change::kAdd, state->index, self_.host(), kMeshPrefixLength)
                      : absl::OkStatus();
}

}  // namespace hopstack
