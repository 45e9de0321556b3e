// Keeps a home's zones in the state folder, so that after a boot they hold before the interfaces
// have their routes again.
#pragma once

#include "controlplane/host/view/stored_list.h"
#include "controlplane/host/view/zones.h"

namespace hopstack {

class KnownZones {
 public:
  explicit KnownZones(StateFiles& files) : lines_(files, "lines"), networks_(files, "networks") {}

  Zones all() const;
  // With only the home's own line, so that a former VPN is not closed for good.
  Zones for_start() const;
  void keep(const Zones& zones);

 private:
  StoredList lines_;  // the home's own comes first
  StoredList networks_;
};

}  // namespace hopstack
