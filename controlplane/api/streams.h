// The API's streams that come from the daemon itself and not from the mesh. For gRPC's threads.
// Each returns when the client has gone.
#pragma once

#include <grpcpp/grpcpp.h>
#include <grpcpp/support/sync_stream.h>

#include "controlplane/api/daemon_parts.h"
#include "proto/management.pb.h"

namespace hopstack {

grpc::Status stream_events(const api::v1::WatchEventsRequest& request, grpc::ServerContext& context,
                           grpc::ServerWriter<api::v1::Event>& stream);
grpc::Status stream_capture(const api::v1::CaptureRequest& request, const DaemonParts& parts,
                            grpc::ServerContext& context,
                            grpc::ServerWriter<api::v1::Captured>& stream);

}  // namespace hopstack
