// Remembers which addresses the gateway has had on the LAN, for as long as a device may go on using
// what it was told under them.
#pragma once

#include "controlplane/host/view/state_files.h"
#include "proto/ip/addresses.h"

namespace hopstack {

class FormerAddresses {
 public:
  static constexpr std::string_view kFile = "addresses";

  // The time while no daemon ran does not count, since a box may have no clock to tell it by.
  FormerAddresses(StateFiles& files, Time now);

  // Returns the former ones, the oldest first.
  std::vector<InterfaceAddress> update(const std::vector<InterfaceAddress>& present, Time now);

 private:
  StateFiles& files_;
  std::vector<std::pair<InterfaceAddress, Time>> last_held_;
  std::string stored_;
};

}  // namespace hopstack
