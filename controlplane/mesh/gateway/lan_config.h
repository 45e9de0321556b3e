// What the daemon does for the devices on the LAN, besides advertising the node's /64.
#pragma once

#include "proto/ip/addresses.h"

namespace hopstack {

inline constexpr std::string_view kMeshDomain = "mesh.internal";
// At which a node that offers an uplink takes the DNS queries of those who use it.
inline constexpr uint16_t kUplinkDnsPort = 4653;

// What stands before kMeshDomain in the node's DNS name.
std::string dns_label_of(std::string_view name, Address node);

struct LanDevice {
  std::string name;  // a DNS label, or empty
  MacAddress mac;
  IpAddress address;
  std::vector<IpAddress> ipv6;  // those that it is known to have in the node's /64

  std::vector<IpAddress> addresses() const {
    std::vector<IpAddress> all = ipv6;
    all.push_back(address);
    return all;
  }
  // For warnings.
  std::string description() const {
    return name + (name.empty() ? "the device (" : " (") + to_string(address) + ", " +
           to_string(mac) + ")";
  }
  bool operator==(const LanDevice&) const = default;
};

struct LanServices {
  bool has_ipv4() const { return ipv4 || is_automatic; }
  bool operator==(const LanServices&) const = default;

  std::optional<InterfaceAddress> ipv4;
  bool is_automatic = false;  // then the node chooses `ipv4`
  bool dhcp = false;
  bool dns = false;
  bool page = false;
  std::vector<IpAddress> upstream;  // the resolvers to ask, in place of the host's
  std::vector<LanDevice> leases;    // those that are fixed
};

}  // namespace hopstack
