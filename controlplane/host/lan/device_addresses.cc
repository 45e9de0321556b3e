#include "controlplane/host/lan/device_addresses.h"

#include <netinet/in.h>

#include "controlplane/host/linux/sockets.h"
#include "controlplane/mesh/runtime/timers.h"
#include "proto/ip/transport.h"

namespace hopstack {
namespace {

// Devices make a new temporary address each day, and keep the old for a week.
constexpr size_t kMaxForDevice = 8;
constexpr Duration kPingDevicesEvery = 60s;

// The modified EUI-64 of RFC 4291, which servers and small devices still use.
IpAddress address_from(const MacAddress& mac, Address node) {
  IpAddress address = node.host();
  store(&address[8], std::array<uint8_t, 8>{static_cast<uint8_t>(mac[0] ^ 2), mac[1], mac[2], 0xff,
                                            0xfe, mac[3], mac[4], mac[5]});
  return address;
}

}  // namespace

void DeviceAddresses::complete(std::vector<LanDevice>& devices, const Situation& now, Time time) {
  const int lan = now.host.index_of(now.zones.lan);
  std::erase_if(known_, [&](const auto& one) {
    return std::ranges::count(devices, one.first, &LanDevice::mac) == 0;
  });
  for (const LanDevice& device : devices) {
    if (known_.try_emplace(device.mac).second) pings_ = 0;
  }
  if (lan == 0 || devices.empty()) return;

  // The kernel forgets a neighbour that is merely quiet, which this does not.
  for (const auto& [address, mac] : ipv6_neighbours(lan)) {
    if (!prefix_of(now.self).holds(IpPrefix(address))) continue;
    for (auto& [owner, addresses] : known_) {
      if (owner != mac) {
        std::erase(addresses, address);
      } else if (std::ranges::count(addresses, address) == 0 && addresses.size() < kMaxForDevice) {
        const bool lasts = address == address_from(owner, now.self);
        addresses.insert(lasts ? addresses.begin() : addresses.end(), address);
      }
    }
  }
  for (LanDevice& device : devices) device.ipv6 = known_[device.mac];
  ping(devices, now.self, lan, time);
}

// A device answers a ping to all from an address in the prefix that the ping comes from.
void DeviceAddresses::ping(const std::vector<LanDevice>& devices, Address self, int lan,
                           Time time) {
  const uint64_t token = self.bits();
  for (const IpAddress& sender : take_echoes(icmp_, token)) send_echo(icmp_, sender, ~token, lan);
  if (time < pinged_ + backed_off(500ms, pings_, kPingDevicesEvery)) return;
  pinged_ = time;
  ++pings_;
  icmp_ = icmp_socket(false, {IcmpHeader::kEchoReply6}, 0);
  const sockaddr_in6 own{.sin6_family = AF_INET6, .sin6_addr = load<in6_addr>(self.host().data())};
  if (bind(icmp_.get(), reinterpret_cast<const sockaddr*>(&own), sizeof own) != 0) return;
  send_echo(icmp_, *parse_ip("ff02::1"), token, lan);
  for (const LanDevice& device : devices) {
    std::set<IpAddress> addresses(device.ipv6.begin(), device.ipv6.end());
    addresses.insert(address_from(device.mac, self));
    for (const IpAddress& address : addresses) send_echo(icmp_, address, ~token);
  }
}

}  // namespace hopstack
