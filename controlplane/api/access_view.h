// What the node opens, and to whom, in words.
#pragma once

#include "controlplane/host/host_report.h"
#include "controlplane/mesh/node.h"
#include "proto/management.pb.h"

namespace hopstack {

void describe_access(const Node& node, const HostReport& host, api::v1::Status& status);

}  // namespace hopstack
