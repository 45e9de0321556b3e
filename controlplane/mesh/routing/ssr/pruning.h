// The paper's section IV-D: each node shortens the paths that pass through it.
#pragma once

#include "controlplane/mesh/links/links.h"
#include "controlplane/mesh/routing/ssr/envelope.h"
#include "controlplane/mesh/routing/ssr/route_cache.h"

namespace hopstack::ssr {

// Adds this node to the trail, behind the neighbour from which that is cheapest. Only links that
// are up right now are used, so a trail is always a path that works.
void extend_trail(Envelope& envelope, NodeId self, const Neighbour& from, const Links& links);

// Makes the rest of the leg cheaper, if the envelope allows. The stub stays, so that a break
// further on can be reported to every node that had a hand in the leg.
void shorten_leg(Envelope& envelope, const Links& links, RouteCache& cache);

}  // namespace hopstack::ssr
