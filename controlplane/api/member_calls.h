// The API's calls on the members of a mesh that has a founder. For gRPC's threads. Those that
// change something answer once that is on the disk.
#pragma once

#include "controlplane/api/calls.h"
#include "controlplane/api/daemon_parts.h"

namespace hopstack {

grpc::Status list_members(const DaemonParts& parts, api::v1::Members& reply);
grpc::Status invite(const DaemonParts& parts, const api::v1::InviteRequest& request,
                    api::v1::Invitation& reply);
grpc::Status revoke_member(const DaemonParts& parts, const api::v1::RevokeRequest& request,
                           api::v1::Members& reply);

}  // namespace hopstack
