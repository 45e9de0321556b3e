// Finds out whether another program's firewall drops what the gateway forwards, from the counters
// of other_firewalls.nft. The guests' way is tried with packets that come in from the mesh as
// theirs do. No packet can be made to come in from the LAN, so its devices' own are the trial.
#pragma once

#include "controlplane/host/firewall/firewall_rules.h"
#include "controlplane/host/view/tap.h"
#include "controlplane/mesh/gateway/line_state.h"

namespace hopstack {

class OtherFirewalls {
 public:
  // To be called about once a second.
  void look(const Situation& now, const Tap& tap, Time time);
  // Some firewall has changed, so what has passed before may not pass now.
  void on_change();

  UplinkHealth pass_guests() const { return passes(Passage::kGuests, Passage::kGuestAnswers); }
  UplinkHealth pass_lan() const { return passes(Passage::kLan, Passage::kLanAnswers); }
  bool pass_lan_services() const { return verdict(Passage::kLanServices, true).is_open; }

 private:
  struct Verdict {
    Time last_passed = kLongAgo;
    bool is_open = true;
  };

  const Verdict& verdict(Passage passage, bool ipv4) const {
    return verdicts_[static_cast<size_t>(passage)][ipv4 ? 1 : 0];
  }
  UplinkHealth passes(Passage there, Passage back) const {
    return {verdict(there, true).is_open && verdict(back, true).is_open,
            verdict(there, false).is_open && verdict(back, false).is_open};
  }

  std::array<std::array<Verdict, 2>, kPassageNames.size()> verdicts_;
};

}  // namespace hopstack
