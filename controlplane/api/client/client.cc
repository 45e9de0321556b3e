#include "controlplane/api/client/client.h"

#include <absl/strings/escaping.h>
#include <grpcpp/create_channel.h>

#include "controlplane/api/client/control_socket.h"
#include "controlplane/mesh/runtime/names.h"
#include "proto/base/clock.h"
#include "proto/management.grpc.pb.h"

namespace hopstack {
namespace {

using Stub = api::v1::Management::Stub;
using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

Json json_of(const Message& message);

// A field's value, or its item at `index` if it is repeated.
Json json_of(const Message& message, const FieldDescriptor* field, int index) {
  const google::protobuf::Reflection& of = *message.GetReflection();
  const bool one = !field->is_repeated();
  switch (field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_MESSAGE:
      return json_of(one ? of.GetMessage(message, field)
                         : of.GetRepeatedMessage(message, field, index));
    case FieldDescriptor::CPPTYPE_STRING:
      return one ? of.GetString(message, field) : of.GetRepeatedString(message, field, index);
    case FieldDescriptor::CPPTYPE_UINT32:
      return one ? of.GetUInt32(message, field) : of.GetRepeatedUInt32(message, field, index);
    case FieldDescriptor::CPPTYPE_UINT64:
      return one ? of.GetUInt64(message, field) : of.GetRepeatedUInt64(message, field, index);
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return one ? of.GetDouble(message, field) : of.GetRepeatedDouble(message, field, index);
    case FieldDescriptor::CPPTYPE_BOOL:
      return one ? of.GetBool(message, field) : of.GetRepeatedBool(message, field, index);
    default: return nullptr;  // the API has no other type
  }
}

// Protobuf's own JSON quotes 64-bit numbers, which makes counters awkward for scripts.
Json json_of(const Message& message) {
  Json object = Json::object();
  for (int number = 0; number < message.GetDescriptor()->field_count(); ++number) {
    const FieldDescriptor* field = message.GetDescriptor()->field(number);
    Json& value = object[field->name()] =
        field->is_repeated() ? Json::array() : json_of(message, field, 0);
    for (int i = 0; field->is_repeated() && i < message.GetReflection()->FieldSize(message, field);
         ++i) {
      value.push_back(json_of(message, field, i));
    }
    if (!field->is_map()) continue;
    std::map<std::string, Json> sorted;
    for (const Json& entry : value) sorted[entry["key"]] = entry["value"];
    value = sorted;
  }
  return object;
}

absl::StatusOr<Stub> connect(const std::string& socket) {
  if (const int error = probe_socket(socket)) {
    return failure("no daemon answers at {}: {}; {}", socket,
                   std::generic_category().message(error),
                   error == EACCES ? "only its owner may ask it"
                                   : "is hopstackd running, with that \"control_socket\"?");
  }
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetString(GRPC_ARG_DEFAULT_AUTHORITY, "localhost");
  return Stub(grpc::CreateCustomChannel(grpc_address(socket), grpc::InsecureChannelCredentials(),
                                        arguments));
}

absl::Status failure_of(const grpc::Status& status, const std::string& socket) {
  const grpc::StatusCode code = status.error_code();
  if (code == grpc::FAILED_PRECONDITION || code == grpc::INVALID_ARGUMENT ||
      code == grpc::NOT_FOUND) {
    return failure("{}", status.error_message());
  }
  return failure("the daemon at {} has stopped answering: {}", socket, status.error_message());
}

template <typename Request, typename Reply>
absl::StatusOr<Json> fetch(const std::string& socket,
                           grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                        Reply*),
                           const Request& request = {}, Duration patience = 10s) {
  ASSIGN_OR_RETURN(Stub stub, connect(socket));
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + patience);
  Reply reply;
  const grpc::Status status = (stub.*method)(&context, request, &reply);
  if (!status.ok()) return failure_of(status, socket);
  return json_of(reply);
}

template <typename Request, typename Reply>
absl::Status follow(const std::string& socket,
                    std::unique_ptr<grpc::ClientReader<Reply>> (Stub::*method)(grpc::ClientContext*,
                                                                               const Request&),
                    const Request& request,
                    const std::type_identity_t<std::function<bool(const Reply&)>>& take) {
  ASSIGN_OR_RETURN(Stub stub, connect(socket));
  grpc::ClientContext context;
  const auto stream = (stub.*method)(&context, request);
  for (Reply reply; stream->Read(&reply);) {
    if (take(reply)) continue;
    context.TryCancel();
    return absl::OkStatus();
  }
  return failure_of(stream->Finish(), socket);
}

class OpenConnection : public Connection {
 public:
  OpenConnection(Stub stub, std::string socket)
      : stub_(std::move(stub)), socket_(std::move(socket)) {}

  absl::StatusOr<Totals> fetch_totals() override {
    ASSIGN_OR_RETURN(const auto status, call(&Stub::GetStatus, {}));
    Totals totals{.uptime_seconds = status.uptime_seconds()};
    for (const auto& port : status.ports()) totals.sent += port.tx_frames();
    for (const auto& [reason, count] : status.drops()) totals.dropped += count;
    return totals;
  }

  absl::Status set_routes(const std::vector<std::pair<Address, Label>>& next_hops) override {
    api::v1::SetRoutesRequest request;
    for (const auto& [destination, label] : next_hops) {
      api::v1::SetRoutesRequest::Route& route = *request.add_routes();
      route.set_to(destination.to_string());
      route.add_labels(index_of(label));
    }
    return call(&Stub::SetRoutes, request).status();
  }

 private:
  template <typename Request, typename Reply>
  absl::StatusOr<Reply> call(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                          Reply*),
                             const Request& request) {
    grpc::ClientContext context;
    context.set_deadline(std::chrono::system_clock::now() + 10s);
    Reply reply;
    const grpc::Status status = (stub_.*method)(&context, request, &reply);
    if (!status.ok()) return failure_of(status, socket_);
    return reply;
  }

  Stub stub_;
  const std::string socket_;
};

// Protobuf would refuse a string that is not UTF-8 without saying why.
absl::Status check_name(std::string_view what, const std::string& name) {
  if (is_valid_name(name)) return absl::OkStatus();
  return failure("{} has 1 to {} bytes of UTF-8, and no control characters", what, kMaxNameSize);
}

}  // namespace

absl::StatusOr<std::unique_ptr<Connection>> Connection::open(const std::string& socket) {
  ASSIGN_OR_RETURN(Stub stub, connect(socket));
  return std::make_unique<OpenConnection>(std::move(stub), socket);
}

absl::StatusOr<Json> fetch_status(const std::string& socket) {
  return fetch(socket, &Stub::GetStatus);
}
absl::StatusOr<Json> fetch_neighbours(const std::string& socket) {
  return fetch(socket, &Stub::ListNeighbours);
}
absl::StatusOr<Json> fetch_routes(const std::string& socket) {
  return fetch(socket, &Stub::ListRoutes);
}
absl::StatusOr<Json> fetch_flows(const std::string& socket, uint32_t limit) {
  api::v1::ListFlowsRequest request;
  request.set_limit(limit);
  return fetch(socket, &Stub::ListFlows, request);
}
absl::StatusOr<Json> fetch_clusters(const std::string& socket) {
  return fetch(socket, &Stub::GetClusters);
}
absl::StatusOr<Json> fetch_tunnels(const std::string& socket) {
  return fetch(socket, &Stub::GetTunnels);
}
absl::StatusOr<Json> fetch_topology(const std::string& socket) {
  return fetch(socket, &Stub::GetTopology);
}

absl::StatusOr<Json> set_position(const std::string& socket, const Motion& motion) {
  api::v1::SetPositionRequest request;
  request.set_x(motion.x);
  request.set_y(motion.y);
  request.set_x_speed(motion.x_speed);
  request.set_y_speed(motion.y_speed);
  request.set_range(motion.range);
  return fetch(socket, &Stub::SetPosition, request);
}

absl::StatusOr<Json> fetch_trace(const std::string& socket, const std::string& destination,
                                 bool end_only) {
  RETURN_IF_ERROR(check_name("a node's name", destination));
  api::v1::TracePathRequest request;
  request.set_destination(destination);
  request.set_end_only(end_only);
  return fetch(socket, &Stub::TracePath, request, 300s);
}

absl::StatusOr<Json> fetch_devices(const std::string& socket) {
  return fetch(socket, &Stub::ListDevices);
}
absl::Status reload_config(const std::string& socket) {
  return fetch(socket, &Stub::Reload).status();
}
absl::StatusOr<Json> fetch_members(const std::string& socket) {
  return fetch(socket, &Stub::ListMembers);
}

absl::StatusOr<Json> invite(const std::string& socket, bool as_founder) {
  api::v1::InviteRequest request;
  request.set_founder(as_founder);
  return fetch(socket, &Stub::Invite, request);
}

absl::StatusOr<Json> revoke_member(const std::string& socket, const std::string& member,
                                   bool dry_run) {
  RETURN_IF_ERROR(check_name("a member's name", member));
  api::v1::RevokeRequest request;
  request.set_member(member);
  request.set_dry_run(dry_run);
  return fetch(socket, &Stub::Revoke, request);
}

absl::StatusOr<Json> resolve(const std::string& socket, const std::string& node) {
  RETURN_IF_ERROR(check_name("a node's name", node));
  api::v1::ResolveRequest request;
  request.set_node(node);
  return fetch(socket, &Stub::Resolve, request);
}

absl::StatusOr<Json> fetch_directory(const std::string& socket) {
  return fetch(socket, &Stub::GetDirectory);
}

absl::StatusOr<Json> publish(const std::string& socket, const std::string& topic,
                             const std::string& data, bool any, Duration aggregate) {
  RETURN_IF_ERROR(check_name("a topic", topic));
  api::v1::PublishRequest request;
  request.set_topic(topic);
  request.set_data(data);
  request.set_any(any);
  request.set_aggregate_ms(std::min<int64_t>(aggregate / 1ms, UINT32_MAX));
  return fetch(socket, &Stub::Publish, request, 300s);
}

absl::Status subscribe(const std::string& socket, const std::string& topic,
                       const TakeFromStream& take) {
  RETURN_IF_ERROR(check_name("a topic", topic));
  api::v1::SubscribeRequest request;
  request.set_topic(topic);
  return follow(socket, &Stub::Subscribe, request, [&](const api::v1::Delivery& delivery) {
    // JSON's strings cannot hold bytes that are not UTF-8.
    Json fields = json_of(delivery);
    fields["data_base64"] = absl::Base64Escape(delivery.data());
    return take(fields);
  });
}

absl::Status watch_events(const std::string& socket, uint32_t earlier, const TakeFromStream& take) {
  api::v1::WatchEventsRequest request;
  request.set_earlier(earlier);
  return follow(socket, &Stub::WatchEvents, request,
                [&](const api::v1::Event& event) { return take(json_of(event)); });
}

absl::Status capture(const std::string& socket, const std::vector<std::string>& ports,
                     const std::function<bool(const CaptureBatch&)>& take) {
  api::v1::CaptureRequest request;
  for (const std::string& port : ports) request.add_ports(printable_name(port));
  return follow(socket, &Stub::Capture, request, [&](const api::v1::Captured& captured) {
    CaptureBatch batch{{captured.ports().begin(), captured.ports().end()}, {}, captured.missed()};
    for (const auto& frame : captured.frames())
      batch.frames.push_back({frame.port(), frame.sent(), frame.time_ns(), frame.data()});
    return take(batch);
  });
}

}  // namespace hopstack
