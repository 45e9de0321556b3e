// radvd on the LAN, so that its devices take an address in the node's /64 and a route to the mesh.
#pragma once

#include "controlplane/host/lan/helper.h"
#include "controlplane/host/view/situation.h"

namespace hopstack {

inline constexpr Duration kPrefixValidFor = 24h;

Invocation radvd_for(const Situation& now);

}  // namespace hopstack
