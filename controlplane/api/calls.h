// The API's calls that have to wait for the mesh. For gRPC's threads.
#pragma once

#include <grpcpp/grpcpp.h>

#include "controlplane/api/daemon_parts.h"
#include "proto/management.pb.h"

namespace hopstack {

// Fails if the daemon is stopping.
grpc::Status run_on_strand(Strand& strand, const Strand::Action& action);
grpc::Status refusal(const absl::Status& status);

class Call {
 public:
  Call(Strand& strand, grpc::ServerContext& context) : strand_(strand), context_(context) {}

  // `node` is a name or an address. Only a name gives the public key.
  grpc::Status resolve(const std::string& node, Address& address,
                       std::string* public_key = nullptr);
  grpc::Status trace(const api::v1::TracePathRequest& request, api::v1::Trace& reply);
  grpc::Status publish(const api::v1::PublishRequest& request, api::v1::Receipt& reply);
  // Returns when the client has gone, or `write` fails.
  grpc::Status subscribe(const std::string& topic,
                         const std::function<bool(const api::v1::Delivery&)>& write);

 private:
  grpc::Status find_home(const IpAddress& device, Address& address);
  // `begin` runs on the strand, and is given the function with which to end the wait.
  template <typename Result>
  grpc::Status await(
      Result& result,
      const std::function<absl::Status(Node&, Time, std::function<void(const Result&)>)>& begin);

  Strand& strand_;
  grpc::ServerContext& context_;
};

}  // namespace hopstack
