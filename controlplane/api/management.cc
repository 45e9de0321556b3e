#include "controlplane/api/management.h"

#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server_builder.h>
#include <sys/stat.h>

#include <cmath>

#include "controlplane/api/calls.h"
#include "controlplane/api/client/control_socket.h"
#include "controlplane/api/home_views.h"
#include "controlplane/api/member_calls.h"
#include "controlplane/api/protocol_views.h"
#include "controlplane/api/streams.h"
#include "controlplane/api/views.h"
#include "controlplane/host/linux/files.h"
#include "proto/management.grpc.pb.h"

namespace hopstack {
namespace {

namespace v1 = api::v1;

class Server final : public Management, public v1::Management::Service {
 public:
  Server(std::string path, DaemonParts parts) : path_(std::move(path)), parts_(std::move(parts)) {}

  ~Server() override {
    if (server_ == nullptr) return;
    server_->Shutdown(std::chrono::system_clock::now());
    unlink(path_.c_str());
  }

  absl::Status start() {
    server_ = grpc::ServerBuilder()
                  .AddListeningPort(grpc_address(path_), grpc::InsecureServerCredentials())
                  .RegisterService(this)
                  .BuildAndStart();
    if (server_ == nullptr) return failure("cannot listen on {}", path_);
    return chmod(path_.c_str(), 0600) == 0 ? absl::OkStatus()
                                           : system_failure("cannot protect {}", path_);
  }

  grpc::Status GetStatus(grpc::ServerContext* /*context*/, const v1::GetStatusRequest* /*request*/,
                         v1::Status* reply) override {
    return ask([&](const Node& node, Time now) {
      describe_status(node, now, parts_, *reply);
      reply->set_uptime_seconds(in_seconds(now - started_));
      reply->set_unchanged_seconds(std::min(reply->unchanged_seconds(), reply->uptime_seconds()));
    });
  }

  grpc::Status ListNeighbours(grpc::ServerContext* /*context*/,
                              const v1::ListNeighboursRequest* /*request*/,
                              v1::Neighbours* reply) override {
    return ask([&](const Node& node, Time) { describe_neighbours(node, *reply); });
  }

  grpc::Status ListRoutes(grpc::ServerContext* /*context*/,
                          const v1::ListRoutesRequest* /*request*/, v1::Routes* reply) override {
    return ask([&](const Node& node, Time) { describe_routes(node, *reply); });
  }

  grpc::Status ListFlows(grpc::ServerContext* /*context*/, const v1::ListFlowsRequest* request,
                         v1::Flows* reply) override {
    parts_.dataplane.describe_flows(request->limit(), *reply);
    return grpc::Status::OK;
  }

  grpc::Status ListDevices(grpc::ServerContext* /*context*/,
                           const v1::ListDevicesRequest* /*request*/, v1::Devices* reply) override {
    return ask([&](const Node& node, Time) { describe_devices(node, *reply); });
  }

  grpc::Status GetMap(grpc::ServerContext* /*context*/, const v1::GetMapRequest* /*request*/,
                      v1::Map* reply) override {
    return ask([&](Node& node, Time now) { describe_map(node, now, *reply); });
  }

  grpc::Status Reload(grpc::ServerContext* /*context*/, const v1::ReloadRequest* /*request*/,
                      v1::ReloadReply* /*reply*/) override {
    absl::Status outcome;
    const grpc::Status asked =
        ask([&](Node& node, Time now) { outcome = parts_.reload(node, now); });
    return asked.ok() ? refusal(outcome) : asked;
  }

  grpc::Status ListMembers(grpc::ServerContext* /*context*/,
                           const v1::ListMembersRequest* /*request*/, v1::Members* reply) override {
    return list_members(parts_, *reply);
  }

  grpc::Status Invite(grpc::ServerContext* /*context*/, const v1::InviteRequest* request,
                      v1::Invitation* reply) override {
    return invite(parts_, *request, *reply);
  }

  grpc::Status Revoke(grpc::ServerContext* /*context*/, const v1::RevokeRequest* request,
                      v1::Members* reply) override {
    return revoke_member(parts_, *request, *reply);
  }

  grpc::Status TracePath(grpc::ServerContext* context, const v1::TracePathRequest* request,
                         v1::Trace* reply) override {
    return call(context).trace(*request, *reply);
  }

  grpc::Status Resolve(grpc::ServerContext* context, const v1::ResolveRequest* request,
                       v1::Resolution* reply) override {
    Address address;
    grpc::Status status =
        call(context).resolve(request->node(), address, reply->mutable_public_key());
    reply->set_address(address.to_string());
    return status;
  }

  grpc::Status GetDirectory(grpc::ServerContext* /*context*/,
                            const v1::GetDirectoryRequest* /*request*/,
                            v1::Directory* reply) override {
    return ask([&](const Node& node, Time now) { describe_directory(node, now, *reply); });
  }

  grpc::Status Publish(grpc::ServerContext* context, const v1::PublishRequest* request,
                       v1::Receipt* reply) override {
    return call(context).publish(*request, *reply);
  }

  grpc::Status Subscribe(grpc::ServerContext* context, const v1::SubscribeRequest* request,
                         grpc::ServerWriter<v1::Delivery>* stream) override {
    return call(context).subscribe(request->topic(), [stream](const v1::Delivery& delivery) {
      return stream->Write(delivery);
    });
  }

  grpc::Status SetRoutes(grpc::ServerContext* /*context*/, const v1::SetRoutesRequest* request,
                         v1::SetRoutesReply* /*reply*/) override {
    std::vector<StaticRoute> routes;
    for (const v1::SetRoutesRequest::Route& given : request->routes()) {
      const std::optional<Prefix> destinations = parse_nodes(given.to());
      const auto is_label = [](uint32_t label) { return label >= 1 && label <= UINT16_MAX; };
      if (!destinations || std::cmp_greater(given.labels_size(), kMaxHops) ||
          !std::ranges::all_of(given.labels(), is_label)) {
        return {grpc::INVALID_ARGUMENT,
                "a route is to a prefix within fd00::/8, and has up to 250 labels from 1 to 65535"};
      }
      routes.push_back({*destinations});
      for (const uint32_t label : given.labels())
        routes.back().labels.push_back(static_cast<Label>(label));
    }
    return ask([&](Node& node, Time now) {
      for (const StaticRoute& route : routes) node.set_static_route(now, route);
    });
  }

  grpc::Status WatchEvents(grpc::ServerContext* context, const v1::WatchEventsRequest* request,
                           grpc::ServerWriter<v1::Event>* stream) override {
    return stream_events(*request, *context, *stream);
  }

  grpc::Status Capture(grpc::ServerContext* context, const v1::CaptureRequest* request,
                       grpc::ServerWriter<v1::Captured>* stream) override {
    return stream_capture(*request, parts_, *context, *stream);
  }

  grpc::Status GetClusters(grpc::ServerContext* /*context*/,
                           const v1::GetClustersRequest* /*request*/,
                           v1::Clusters* reply) override {
    return ask_protocol("cluster", describe_clusters, *reply);
  }

  grpc::Status GetTunnels(grpc::ServerContext* /*context*/,
                          const v1::GetTunnelsRequest* /*request*/, v1::Tunnels* reply) override {
    return ask_protocol("tunnel-vector", describe_tunnels, *reply);
  }

  grpc::Status GetTopology(grpc::ServerContext* /*context*/,
                           const v1::GetTopologyRequest* /*request*/,
                           v1::Topology* reply) override {
    return ask_protocol("hybrid", describe_topology, *reply);
  }

  grpc::Status SetPosition(grpc::ServerContext* /*context*/, const v1::SetPositionRequest* request,
                           v1::SetPositionReply* /*reply*/) override {
    const Motion motion{request->x(), request->y(), request->x_speed(), request->y_speed(),
                        request->range()};
    if (!std::isfinite(motion.x + motion.y + motion.x_speed + motion.y_speed + motion.range) ||
        motion.range <= 0) {
      return {grpc::INVALID_ARGUMENT, "a position needs finite numbers, and a range above zero"};
    }
    return ask([&](Node& node, Time now) { node.handle_motion(now, motion); });
  }

 private:
  template <typename Reply>
  grpc::Status ask_protocol(std::string_view name, bool (*describe)(const Node&, Time, Reply&),
                            Reply& reply) {
    std::string other;
    const grpc::Status status = ask([&](const Node& node, Time now) {
      if (!describe(node, now, reply)) other = node.config().routing.protocol;
    });
    if (other.empty()) return status;
    return {grpc::FAILED_PRECONDITION,
            fmt::format("this is for the protocol \"{}\", and the node routes with \"{}\"", name,
                        other)};
  }

  grpc::Status ask(const Strand::Action& action) const {
    return run_on_strand(parts_.strand, action);
  }
  Call call(grpc::ServerContext* context) const { return {parts_.strand, *context}; }

  const std::string path_;
  const DaemonParts parts_;
  const Time started_ = std::chrono::steady_clock::now();
  std::unique_ptr<grpc::Server> server_;
};

}  // namespace

absl::Status Management::prepare_socket(const std::string& path) {
  if (probe_socket(path) == 0)
    return failure("another daemon listens on {}; give each its own \"control_socket\"", path);
  std::error_code absent;
  if (fs::exists(path, absent) && !fs::is_socket(path, absent))
    return failure("{} exists and is not a socket", path);
  return fs::path(path).has_parent_path() ? make_folder(fs::path(path).parent_path(), 0755)
                                          : absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<Management>> Management::serve(const std::string& path,
                                                              DaemonParts parts) {
  auto server = std::make_unique<Server>(path, std::move(parts));
  RETURN_IF_ERROR(server->start());
  return server;
}

}  // namespace hopstack
