// Finds the IPv6 addresses that the LAN's devices have made for themselves in the node's /64. They
// are read off the kernel's neighbours, and the devices are pinged now and then so as to be there.
#pragma once

#include "controlplane/host/view/situation.h"

namespace hopstack {

class DeviceAddresses {
 public:
  // Fills in `ipv6`, with the address that is likeliest to last first. To be called about once a
  // second, and whenever the devices have changed.
  void complete(std::vector<LanDevice>& devices, const Situation& now, Time time);

 private:
  void ping(const std::vector<LanDevice>& devices, Address self, int lan, Time time);

  std::map<MacAddress, std::vector<IpAddress>> known_;
  Descriptor icmp_;
  int pings_ = 0;
  Time pinged_ = kLongAgo;
};

}  // namespace hopstack
