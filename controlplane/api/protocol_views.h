// Each routing protocol's own tables as the API shows them. For the control loop's strand. The
// functions return false if the node routes with another protocol.
#pragma once

#include "controlplane/mesh/node.h"
#include "proto/management.pb.h"

namespace hopstack {

bool describe_clusters(const Node& node, Time now, api::v1::Clusters& clusters);
bool describe_tunnels(const Node& node, Time now, api::v1::Tunnels& tunnels);
bool describe_topology(const Node& node, Time now, api::v1::Topology& topology);

}  // namespace hopstack
