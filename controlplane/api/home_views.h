// A home as the API and the status page show it. For the control loop's strand.
#pragma once

#include "controlplane/api/daemon_parts.h"
#include "controlplane/host/host_report.h"
#include "controlplane/mesh/node.h"
#include "proto/management.pb.h"

namespace hopstack {

void describe_lan(const Node& node, api::v1::Lan& lan);
void describe_internet(const Node& node, const HostReport& host, api::v1::Internet& internet);
void describe_guests(const Node& node, const DataplaneView& dataplane, api::v1::Status& status);
void describe_devices(const Node& node, api::v1::Devices& devices);
void describe_map(Node& node, Time now, api::v1::Map& map);

}  // namespace hopstack
