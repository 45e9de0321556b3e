#include "controlplane/host/linux/interfaces.h"

#include <fcntl.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <netinet/in.h>
#include <sys/ioctl.h>

// These need the above to come first.
#include <linux/ethtool.h>
#include <linux/if_tun.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>

#include "controlplane/host/linux/files.h"
#include "controlplane/host/linux/netlink_socket.h"
#include "controlplane/mesh/runtime/text.h"
#include "proto/base/bytes.h"

namespace hopstack {
namespace {

ifreq request_for(const std::string& name) {
  ifreq request{};
  name.copy(request.ifr_name, IFNAMSIZ - 1);
  return request;
}

bool ask(unsigned long command, void* request) {
  const Descriptor socket(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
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
                        .uses_arp = (flags.ifr_flags & IFF_NOARP) == 0,
                        .mac = load<MacAddress>(address.ifr_hwaddr.sa_data),
                        .mtu = mtu.ifr_mtu};
}

Rate interface_speed(const std::string& name) {
  ethtool_cmd settings{.cmd = ETHTOOL_GSET};
  ifreq request = request_for(name);
  request.ifr_data = reinterpret_cast<char*>(&settings);
  const auto megabits =
      ask(SIOCETHTOOL, &request) ? static_cast<int>(ethtool_cmd_speed(&settings)) : 0;
  return megabits > 0 ? Rate(megabits * 1e6) : kUnlimited;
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

absl::Status rename_interface(const std::string& name, const std::string& new_name) {
  RETURN_IF_ERROR(set_interface_up(name, false));
  ifreq request = request_for(name);
  new_name.copy(request.ifr_newname, IFNAMSIZ - 1);
  return ask(SIOCSIFNAME, &request) ? absl::OkStatus()
                                    : system_failure("cannot rename {} to {}", name, new_name);
}

absl::Status set_interface_mtu(const std::string& name, int mtu) {
  ifreq request = request_for(name);
  request.ifr_mtu = mtu;
  return ask(SIOCSIFMTU, &request) ? absl::OkStatus()
                                   : system_failure("cannot set the MTU of {}", name);
}

void set_tap_carrier(const Descriptor& tap, bool has_carrier) {
  int carrier = has_carrier ? 1 : 0;
  ioctl(tap.get(), TUNSETCARRIER, &carrier);
}

std::vector<std::string> interface_names() {
  std::vector<std::string> names;
  struct if_nameindex* list = if_nameindex();
  for (const auto* one = list; one != nullptr && one->if_index != 0; ++one)
    names.emplace_back(one->if_name);
  if (list != nullptr) if_freenameindex(list);
  return names;
}

std::string interface_name(int index) {
  std::array<char, IF_NAMESIZE> name{};
  if_indextoname(index, name.data());
  return name.data();
}

// The kernel lists the features' names in one call, and which of them are on in another.
absl::StatusOr<std::map<int, InterfaceSummary>> interfaces_by_index() {
  ASSIGN_OR_RETURN(NetlinkSocket socket, NetlinkSocket::open(NETLINK_ROUTE));
  std::map<int, InterfaceSummary> all;
  const auto take = [&](uint16_t, NetlinkValue message) {
    const auto body = message.as<ifinfomsg>();
    const NetlinkValue fields = message.after<ifinfomsg>();
    all[body.ifi_index] = {fields[IFLA_IFNAME].text(), (body.ifi_flags & IFF_RUNNING) != 0,
                           fields[IFLA_LINKINFO][IFLA_INFO_KIND].text() == "bridge",
                           fields[IFLA_MASTER].exists()};
  };
  if (!socket.dump({RTM_GETLINK, NLM_F_DUMP, ifinfomsg{}}, [&] { all.clear(); }, take))
    return system_failure("cannot list the host's interfaces");
  return all;
}

InterfaceOffloads interface_offloads(const std::string& name) {
  constexpr uint32_t kMaxFeatures = 256;
  std::vector<uint32_t> names(3 + kMaxFeatures * ETH_GSTRING_LEN / sizeof(uint32_t));
  std::vector<uint32_t> states(2 + kMaxFeatures / 32 * sizeof(ethtool_get_features_block) /
                                       sizeof(uint32_t));
  auto& strings = *reinterpret_cast<ethtool_gstrings*>(names.data());
  auto& features = *reinterpret_cast<ethtool_gfeatures*>(states.data());
  strings.cmd = ETHTOOL_GSTRINGS;
  strings.string_set = ETH_SS_FEATURES;
  features.cmd = ETHTOOL_GFEATURES;
  features.size = kMaxFeatures / 32;
  for (std::vector<uint32_t>* call : {&names, &states}) {
    ifreq request = request_for(name);
    request.ifr_data = reinterpret_cast<char*>(call->data());
    if (!ask(SIOCETHTOOL, &request)) return {};
  }

  const auto is_on = [&](std::string_view feature) {
    for (size_t i = 0; i < std::min(strings.len, kMaxFeatures); ++i) {
      if (reinterpret_cast<const char*>(strings.data) + i * ETH_GSTRING_LEN == feature)
        return (features.features[i / 32].active >> i % 32 & 1) != 0;
    }
    return false;
  };
  return {.gro = is_on("rx-gro"),
          .lro = is_on("rx-lro"),
          .keeps_fcs = is_on("rx-fcs") || is_on("rx-all")};
}

absl::StatusOr<Descriptor> make_tap(const std::string& name, bool offloads) {
  Descriptor tap(open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC));
  ifreq request = request_for(name);
  request.ifr_flags =
      static_cast<short>(IFF_TAP | IFF_NO_PI | IFF_TUN_EXCL | (offloads ? IFF_VNET_HDR : 0));
  if (tap.is_open() && ioctl(tap.get(), TUNSETIFF, &request) == 0 &&
      (!offloads || ioctl(tap.get(), TUNSETOFFLOAD, TUN_F_CSUM | TUN_F_TSO4 | TUN_F_TSO6) == 0)) {
    return tap;
  }
  if (errno == EBUSY)
    return failure("the interface {} exists already; is another hopstackd running?", name);
  return system_failure("cannot make the interface {}, which takes /dev/net/tun and CAP_NET_ADMIN",
                        name);
}

}  // namespace hopstack
