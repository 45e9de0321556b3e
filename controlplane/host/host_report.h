// What the host has to add to the node's status.
#pragma once

#include <string>
#include <vector>

#include "proto/ip/addresses.h"

namespace hopstack {

struct HostReport {
  std::vector<std::string> warnings;
  std::vector<std::string> lines;  // the interfaces that count as the line
  uint16_t listening_port = 0;
  bool has_own_dnat = false;  // the host may have rules of its owner's that forward ports
  // Those that are open to whoever is on a port of the mesh, each with that port.
  std::vector<std::pair<IpAddress, std::string>> port_addresses;
  bool is_lan_blocked = false;  // by another firewall
};

}  // namespace hopstack
