// What the node opens, and to whom, in words.
#pragma once

#include "controlplane/node.h"
#include "proto/management.pb.h"
#include "tools/daemon/host/host_report.h"

namespace hopstack {

void describe_access(const Node& node, const HostReport& host, api::v1::Status& status);

}  // namespace hopstack
