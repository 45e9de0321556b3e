// Finds out whether another program's firewall drops what the gateway forwards, from the counters
// of other_firewalls.nft. The guests' way is tried with packets that come in from the mesh as
// theirs do. No packet can be made to come in from the LAN, so its devices' own are the trial.
#pragma once

#include "controlplane/gateway/line_state.h"
#include "tools/daemon/host/view/situation.h"
#include "tools/daemon/host/view/tap.h"

namespace hopstack {

class OtherFirewalls {
 public:
  // To be called about once a second.
  void look(const Situation& now, const Tap& tap, Time time);
  // Some firewall has changed, so what has passed before may not pass now.
  void on_change() {
    lan_passed_ = {kLongAgo, kLongAgo};
    pass_lan_ = {true, true};
  }

  UplinkHealth pass_guests() const { return pass_guests_; }
  UplinkHealth pass_lan() const { return pass_lan_; }

 private:
  UplinkHealth pass_guests_{true, true};
  UplinkHealth pass_lan_{true, true};
  std::array<Time, 2> lan_passed_{kLongAgo, kLongAgo};
};

}  // namespace hopstack
