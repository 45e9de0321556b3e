#include "controlplane/host/view/tap.h"

#include <linux/if_ether.h>
#include <net/if.h>

#include "controlplane/host/linux/kernel_parameters.h"
#include "controlplane/host/linux/kernel_routes.h"
#include "proto/ip/ipv6.h"

namespace hopstack {
namespace {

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
  tap.mtu_ = mtu;
  tap.index_ = interface_state(name).value_or(InterfaceState()).index;
  RETURN_IF_ERROR(set_interface_mtu(name, mtu));
  RETURN_IF_ERROR(tap.restore().status());
  RETURN_IF_ERROR(set_interface_up(name, true));
  RETURN_IF_ERROR(tap.restore().status());
  return tap;
}

absl::Status Tap::check() const {
  return interface_state(name_) ? absl::OkStatus() : failure("the interface {} was removed", name_);
}

absl::StatusOr<bool> Tap::restore() const {
  const std::optional<InterfaceState> state = interface_state(name_);
  if (!state) return false;
  const bool is_spoilt = state->mac != mac_ || state->uses_arp ||
                         std::cmp_less(state->mtu, kIpv6MinMtu) ||
                         read_sysctl(fmt::format("ipv6/conf/{}/disable_ipv6", name_)) == "1";
  if (is_spoilt) {
    if (std::cmp_less(state->mtu, kIpv6MinMtu)) RETURN_IF_ERROR(set_interface_mtu(name_, mtu_));
    // A packet's destination names its node, so there is nothing for neighbour discovery to find
    // and no use for a link-local address.
    set_ipv6_option(name_, "addr_gen_mode", 1);
    set_ipv6_option(name_, "disable_ipv6", 0);
    RETURN_IF_ERROR(set_interface_mac(name_, mac_));
    RETURN_IF_ERROR(change_interface_flags(name_, IFF_NOARP, IFF_MULTICAST));
  }
  if (!state->is_up) return is_spoilt;
  ASSIGN_OR_RETURN(const bool lacked_address,
                   change_address(Change::kAdd, index_, self_.host(), mesh_prefix().length()));
  return is_spoilt || lacked_address;
}

void Tap::inject(ByteView packet) const {
  // Virtio's header, which asks for no offload.
  Bytes frame(10);
  append(frame, mac_);
  append(frame, MacAddress{2});
  append(frame, bytes_of(BigEndian<uint16_t>(packet[0] >> 4 == 4 ? ETH_P_IP : ETH_P_IPV6)));
  append(frame, packet);
  if (write(fd(), frame.data(), frame.size()) > 0) ++*injected_;
}

}  // namespace hopstack
