#include "tools/cli/client.h"

#include <grpcpp/create_channel.h>

#include "proto/clock.h"
#include "proto/management.grpc.pb.h"
#include "tools/host/control_socket.h"

namespace hopstack {
namespace {

using Json = nlohmann::ordered_json;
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

template <typename Request, typename Reply>
absl::StatusOr<Json> fetch(const std::string& socket,
                           grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                        Reply*),
                           const Request& request = {}, Duration patience = 10s) {
  if (const int error = knock_at(socket)) {
    return failure("no daemon answers at {}: {}; {}", socket,
                   std::generic_category().message(error),
                   error == EACCES ? "only its owner may ask it"
                                   : "is hopstackd running, with that \"control_socket\"?");
  }
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetString(GRPC_ARG_DEFAULT_AUTHORITY, "localhost");
  Stub stub(grpc::CreateCustomChannel(grpc_address(socket), grpc::InsecureChannelCredentials(),
                                      arguments));
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + patience);
  Reply reply;
  const grpc::Status status = (stub.*method)(&context, request, &reply);
  if (status.error_code() == grpc::FAILED_PRECONDITION ||
      status.error_code() == grpc::INVALID_ARGUMENT) {
    return failure("{}", status.error_message());
  }
  if (!status.ok())
    return failure("the daemon at {} did not answer: {}", socket, status.error_message());
  return json_of(reply);
}

}  // namespace

absl::StatusOr<Json> fetch_status(const std::string& socket) {
  return fetch(socket, &Stub::GetStatus);
}
absl::StatusOr<Json> fetch_neighbours(const std::string& socket) {
  return fetch(socket, &Stub::ListNeighbours);
}
absl::StatusOr<Json> fetch_routes(const std::string& socket) {
  return fetch(socket, &Stub::ListRoutes);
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

absl::StatusOr<Json> fetch_trace(const std::string& socket, const std::string& destination) {
  api::v1::TracePathRequest request;
  request.set_destination(destination);
  return fetch(socket, &Stub::TracePath, request, 300s);
}

}  // namespace hopstack
