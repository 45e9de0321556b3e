// The forwarding step over a run of mbufs: frames that follow each other and leave by one port.
// Nearly all of an lcore's own time in transit is spent here.
#pragma once

#include "dataplane/datapath.h"
#include "dataplane/ports/mbufs.h"

namespace hopstack {

using RouteLookup = PrefixMap<RouteEntry>::Lookup;

struct RunEnd {
  rte_mbuf** frame;       // the first that is not of the run
  const LinkEntry* link;  // for which it is ready; or null, and it is as it came
};

// Each forwards frames for as long as their links have `busy_mark`: the first by their labels, and
// the second by their routes.
RunEnd run_by_labels(Mbufs frames, const Tables& tables, const Ingress& ingress, uint32_t busy_mark,
                     LinkMeter& meter);
RunEnd run_by_routes(Mbufs frames, const RouteLookup* lookups, const Tables& tables,
                     const Ingress& ingress, uint32_t busy_mark, Datapath& datapath);

// Memory is asked for the routes of all the frames before it is waited for. There has to be a
// route.
void begin_lookups(Mbufs frames, const Tables& tables, RouteLookup* lookups);

}  // namespace hopstack
