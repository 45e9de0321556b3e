// The node as the API shows it. For the control loop's strand.
#pragma once

#include "controlplane/api/daemon_parts.h"
#include "controlplane/mesh/node.h"
#include "proto/management.pb.h"

namespace hopstack {

// The part of the status that a home cares about.
void describe_summary(const Node& node, Time now, const DaemonParts& parts,
                      api::v1::Status& status);
// All but the uptime.
void describe_status(const Node& node, Time now, const DaemonParts& parts, api::v1::Status& status);
void describe_neighbours(const Node& node, api::v1::Neighbours& neighbours);
void describe_routes(const Node& node, api::v1::Routes& routes);
void describe_directory(const Node& node, Time now, api::v1::Directory& directory);
void describe_trace(const TraceResult& result, api::v1::Trace& trace);

}  // namespace hopstack
