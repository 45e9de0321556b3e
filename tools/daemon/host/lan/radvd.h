// radvd on the LAN, so that its devices take an address in the node's /64 and a route to the mesh.
#pragma once

#include "tools/daemon/host/lan/helper.h"
#include "tools/daemon/host/view/situation.h"

namespace hopstack {

inline constexpr Duration kPrefixValidFor = 24h;

Invocation radvd_for(const Situation& now);

}  // namespace hopstack
