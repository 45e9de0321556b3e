// What has become of the frames that one lcore has handled. Any thread may read them.
//
// Each frame enters from a port, the host or the node, and ends at one of these or as a drop. So
// the two sums are equal whenever no frame is on its way.
#pragma once

#include "dataplane/forward/link_meter.h"

namespace hopstack {

struct Counters {
  Counter from_host;  // read from a TAP
  Counter from_node;  // the control plane's, and the edge's fragments and ICMP errors
  Counter to_host;
  Counter to_node;  // for the control plane, or used up by the edge
  DropCounters drops;
  LinkMeter links;

  Counter offloaded;  // packets that the fast path has forwarded in the place of Linux
};

}  // namespace hopstack
