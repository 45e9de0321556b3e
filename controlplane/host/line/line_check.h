// Keeps trying the line and the host's resolvers as it is planned.
#pragma once

#include "controlplane/host/line/line_plan.h"
#include "controlplane/host/line/liveness.h"
#include "controlplane/host/line/resolver_probe.h"

namespace hopstack {

class LineCheck {
 public:
  // It goes on from the failures() of an earlier one, which are lines of text.
  explicit LineCheck(const std::vector<std::string>& failures);

  void follow(LinePlan plan);
  // Takes the answers to the last probes, and sends the next. Returns when to be called again.
  Time take_turn(Time now);
  LineState state() const;
  std::vector<std::string> failures() const;

 private:
  struct Family {
    Descriptor icmp;
    Liveness liveness;
  };

  bool goes_by_resolvers() const {
    return !plan_.resolvers_of_line.empty() && (!plan_.router || plan_.router == resolving_router_);
  }
  bool tries(bool ipv4) const;
  void try_family(bool ipv4, bool has_resolved, bool asks_resolvers, Time now);
  const Liveness& liveness(bool ipv4) const { return families_[ipv4 ? 1 : 0].liveness; }
  // Much of the internet has only IPv4, so IPv6 counts only for a line that has nothing else.
  const Liveness& main_family() const { return liveness(tries(true) || !tries(false)); }

  LinePlan plan_;
  std::array<Family, 2> families_;
  uint64_t token_ = 0;
  ResolverProbe resolver_probe_;
  Liveness resolvers_;
  std::optional<IpAddress> resolving_router_;
  Time asked_resolvers_ = kLongAgo;
};

}  // namespace hopstack
