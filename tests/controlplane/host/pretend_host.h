// A host that exists only as a Situation, and the files that hold what is expected of it.
#pragma once

#include "controlplane/host/view/situation.h"

namespace hopstack {

class PretendHost {
 public:
  // It has lo, hop0, eth1, lan and wan. The config needs neither a key nor ports.
  explicit PretendHost(const std::string& config);

  // With the routes that the address brings. An interface is made when it is first named.
  PretendHost& address(const std::string& interface, const std::string& address,
                       bool is_permanent = true);
  // A default route becomes the way out.
  PretendHost& route(const std::string& interface, const std::string& to,
                     const std::string& gateway = "");
  // Behind a provider's router, with both families and with the LAN's addresses.
  PretendHost& as_a_home();
  // With the zones as they are now.
  Situation& now();

 private:
  int index_of(const std::string& interface);

  Config config_;
  Situation now_;
};

IpPrefix prefix(const std::string& text);
// What the file of that name in expected/ holds. With HOPSTACK_REWRITE_EXPECTED set, `actual` is
// written there first, to be looked over with git diff.
std::string expected_text(const std::string& name, const std::string& actual);

}  // namespace hopstack
