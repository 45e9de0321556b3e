#include "tools/host/interfaces.h"

#include <fcntl.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <netinet/in.h>
#include <sys/ioctl.h>

// These need the above to come first.
#include <linux/if_tun.h>
#include <linux/ipv6.h>
#include <linux/rtnetlink.h>

#include <fstream>

#include "proto/bytes.h"

namespace hopstack {
namespace {

ifreq request_for(const std::string& name) {
  ifreq request{};
  name.copy(request.ifr_name, IFNAMSIZ - 1);
  return request;
}

bool ask(unsigned long command, void* request, int family = AF_INET) {
  const Descriptor socket(::socket(family, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  return socket.is_open() && ioctl(socket.get(), command, request) == 0;
}

}  // namespace

std::optional<InterfaceState> interface_state(const std::string& name) {
  std::array<ifreq, 4> requests;
  requests.fill(request_for(name));
  auto& [index, flags, address, mtu] = requests;
  if (!ask(SIOCGIFINDEX, &index) || !ask(SIOCGIFFLAGS, &flags) || !ask(SIOCGIFHWADDR, &address) ||
      !ask(SIOCGIFMTU, &mtu)) {
    return std::nullopt;
  }
  return InterfaceState{.index = index.ifr_ifindex,
                        .is_ethernet = address.ifr_hwaddr.sa_family == ARPHRD_ETHER,
                        .is_up = (flags.ifr_flags & IFF_UP) != 0,
                        .has_carrier = (flags.ifr_flags & IFF_RUNNING) != 0,
                        .mac = load<MacAddress>(address.ifr_hwaddr.sa_data),
                        .mtu = mtu.ifr_mtu};
}

absl::Status change_interface_flags(const std::string& name, int set, int clear) {
  ifreq request = request_for(name);
  if (ask(SIOCGIFFLAGS, &request)) {
    request.ifr_flags = static_cast<short>((request.ifr_flags | set) & ~clear);
    if (ask(SIOCSIFFLAGS, &request)) return absl::OkStatus();
  }
  return system_failure("cannot change the state of {}", name);
}

absl::Status set_interface_up(const std::string& name, bool up) {
  return change_interface_flags(name, up ? IFF_UP : 0, up ? 0 : IFF_UP);
}

absl::Status set_interface_mac(const std::string& name, const MacAddress& mac) {
  ifreq request = request_for(name);
  request.ifr_hwaddr.sa_family = ARPHRD_ETHER;
  std::memcpy(request.ifr_hwaddr.sa_data, mac.data(), mac.size());
  return ask(SIOCSIFHWADDR, &request) ? absl::OkStatus()
                                      : system_failure("cannot set the MAC of {}", name);
}

absl::Status set_interface_mtu(const std::string& name, int mtu) {
  ifreq request = request_for(name);
  request.ifr_mtu = mtu;
  return ask(SIOCSIFMTU, &request) ? absl::OkStatus()
                                   : system_failure("cannot set the MTU of {}", name);
}

absl::Status add_interface_address(const std::string& name, const Ipv6Address& address,
                                   int prefix_length) {
  in6_ifreq request{load<in6_addr>(address.data()), static_cast<uint32_t>(prefix_length),
                    static_cast<int>(if_nametoindex(name.c_str()))};
  if (ask(SIOCSIFADDR, &request, AF_INET6) || errno == EEXIST) return absl::OkStatus();
  return system_failure("cannot give {} its address; is IPv6 turned off?", name);
}

void set_ipv6_option(const std::string& name, const std::string& option, int value) {
  std::ofstream(fmt::format("/proc/sys/net/ipv6/conf/{}/{}", name, option)) << value;
}

absl::StatusOr<Descriptor> make_tap(const std::string& name) {
  Descriptor tap(open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC));
  ifreq request = request_for(name);
  request.ifr_flags = static_cast<short>(IFF_TAP | IFF_NO_PI | IFF_TUN_EXCL);
  if (tap.is_open() && ioctl(tap.get(), TUNSETIFF, &request) == 0) return tap;
  if (errno == EBUSY)
    return failure("the interface {} exists already; is another hopstackd running?", name);
  return system_failure("cannot make the interface {}, which takes /dev/net/tun and CAP_NET_ADMIN",
                        name);
}

absl::StatusOr<Descriptor> watch_interfaces() {
  Descriptor watch(socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE));
  const sockaddr_nl groups{.nl_family = AF_NETLINK, .nl_groups = RTMGRP_LINK};
  if (bind(watch.get(), reinterpret_cast<const sockaddr*>(&groups), sizeof groups) != 0) {
    return system_failure("cannot watch the network interfaces");
  }
  return watch;
}

}  // namespace hopstack
