// Asks a daemon over its control socket. Answers come as JSON with the fields of
// proto/management.proto, all of them present and numbers as numbers.
#pragma once

#include <memory>

#include "controlplane/config/json.h"
#include "controlplane/mesh/runtime/motion.h"
#include "proto/base/status.h"
#include "proto/wire/address.h"

namespace hopstack {

absl::StatusOr<Json> fetch_status(const std::string& socket);
absl::StatusOr<Json> fetch_neighbours(const std::string& socket);
absl::StatusOr<Json> fetch_routes(const std::string& socket);
// A limit of zero stands for all.
absl::StatusOr<Json> fetch_flows(const std::string& socket, uint32_t limit);
absl::StatusOr<Json> fetch_clusters(const std::string& socket);
absl::StatusOr<Json> fetch_tunnels(const std::string& socket);
absl::StatusOr<Json> fetch_topology(const std::string& socket);
absl::StatusOr<Json> set_position(const std::string& socket, const Motion& motion);
absl::StatusOr<Json> fetch_trace(const std::string& socket, const std::string& destination,
                                 bool end_only = false);

absl::StatusOr<Json> fetch_devices(const std::string& socket);
absl::Status reload_config(const std::string& socket);
absl::StatusOr<Json> fetch_members(const std::string& socket);
absl::StatusOr<Json> invite(const std::string& socket, bool as_founder);
absl::StatusOr<Json> revoke_member(const std::string& socket, const std::string& member,
                                   bool dry_run);

absl::StatusOr<Json> resolve(const std::string& socket, const std::string& node);
absl::StatusOr<Json> fetch_directory(const std::string& socket);
absl::StatusOr<Json> publish(const std::string& socket, const std::string& topic,
                             const std::string& data, bool any, Duration aggregate);

// These go on until `take` returns false.
using TakeFromStream = std::function<bool(Json)>;
absl::Status subscribe(const std::string& socket, const std::string& topic,
                       const TakeFromStream& take);

absl::Status watch_events(const std::string& socket, uint32_t earlier, const TakeFromStream& take);

// As Captured in the API, and good only within the call.
struct CaptureBatch {
  struct Frame {
    uint32_t port;
    bool sent;
    uint64_t time_ns;
    std::string_view data;
  };

  std::vector<std::string> ports;
  std::vector<Frame> frames;
  uint64_t missed;
};
absl::Status capture(const std::string& socket, const std::vector<std::string>& ports,
                     const std::function<bool(const CaptureBatch&)>& take);

// For many calls in a row, where a connection for each would cost more than the calls.
class Connection {
 public:
  static absl::StatusOr<std::unique_ptr<Connection>> open(const std::string& socket);
  virtual ~Connection() = default;

  // Summed over all ports, and over all reasons.
  struct Totals {
    double uptime_seconds = 0;
    uint64_t sent = 0;
    uint64_t dropped = 0;
  };

  virtual absl::StatusOr<Totals> fetch_totals() = 0;
  virtual absl::Status set_routes(const std::vector<std::pair<Address, Label>>& next_hops) = 0;
};

}  // namespace hopstack
