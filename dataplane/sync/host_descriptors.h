// What the daemon has opened on the host for the lcores. It keeps them open while those run.
#pragma once

#include "proto/wire/address.h"

namespace hopstack {

struct HostDescriptors {
  int tap = -1;
  MacAddress tap_mac{};
  int tap_index = 0;
  int udp_socket = -1;
  bool has_twins = false;
};

}  // namespace hopstack
