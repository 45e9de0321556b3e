// Plays a rig's scenario on a running lab, in real time. Flows run between the nodes' hosts.
#pragma once

#include "tools/lab/namespaces/lab.h"
#include "tools/lab/rig/flow_log.h"

namespace hopstack {

absl::Status play_scenario(const Lab& lab, FlowLog& flows);

}  // namespace hopstack
