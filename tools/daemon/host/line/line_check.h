// Keeps trying the line and the host's resolvers as it is planned.
#pragma once

#include "tools/daemon/host/line/line_plan.h"
#include "tools/daemon/host/line/liveness.h"
#include "tools/daemon/host/line/resolver_probe.h"

namespace hopstack {

class LineCheck {
 public:
  void follow(LinePlan plan);
  // Takes the answers to the last probes, and sends the next. Returns when to be called again.
  Time take_turn(Time now);
  LineState state() const;

 private:
  struct Family {
    Descriptor icmp;
    Liveness liveness;
  };

  bool tries(bool ipv4) const;
  void try_family(bool ipv4, bool has_resolved, bool asks_resolvers, Time now);
  const Liveness& liveness(bool ipv4) const { return families_[ipv4 ? 1 : 0].liveness; }

  LinePlan plan_;
  std::array<Family, 2> families_;
  uint64_t token_ = 0;
  ResolverProbe resolver_probe_;
  Liveness resolvers_;
  Time asked_resolvers_ = kLongAgo;
};

}  // namespace hopstack
