// dnsmasq's leases. It keeps them in a file in memory, since it may not enter the state folder and
// would not survive a loss of power while it writes. The daemon stores a copy. For one thread.
#pragma once

#include "controlplane/host/view/state_files.h"
#include "controlplane/mesh/gateway/lan_config.h"
#include "proto/base/descriptor.h"

namespace hopstack {

class Leases {
 public:
  explicit Leases(StateFiles& files);

  // For dnsmasq to open.
  int file() const { return file_.get(); }
  // Readable when dnsmasq has written.
  int fd() const { return changes_.get(); }
  // Stores what has changed.
  std::vector<LanDevice> read();

 private:
  StateFiles& files_;
  const Descriptor file_;
  const Descriptor changes_;
  std::string stored_;
};

}  // namespace hopstack
