// Asks a daemon over its control socket. Answers come as JSON with the fields of
// proto/management.proto, all of them present and numbers as numbers.
#pragma once

#include <nlohmann/json.hpp>

#include "controlplane/motion.h"
#include "proto/status.h"

namespace hopstack {

absl::StatusOr<nlohmann::ordered_json> fetch_status(const std::string& socket);
absl::StatusOr<nlohmann::ordered_json> fetch_neighbours(const std::string& socket);
absl::StatusOr<nlohmann::ordered_json> fetch_routes(const std::string& socket);
absl::StatusOr<nlohmann::ordered_json> fetch_clusters(const std::string& socket);
absl::StatusOr<nlohmann::ordered_json> fetch_tunnels(const std::string& socket);
absl::StatusOr<nlohmann::ordered_json> fetch_topology(const std::string& socket);
absl::StatusOr<nlohmann::ordered_json> set_position(const std::string& socket,
                                                    const Motion& motion);
absl::StatusOr<nlohmann::ordered_json> fetch_trace(const std::string& socket,
                                                   const std::string& destination);

absl::StatusOr<nlohmann::ordered_json> resolve(const std::string& socket, const std::string& node);
absl::StatusOr<nlohmann::ordered_json> fetch_directory(const std::string& socket);
absl::StatusOr<nlohmann::ordered_json> publish(const std::string& socket, const std::string& topic,
                                               const std::string& data, bool any);

// These go on until `take` returns false.
using TakeFromStream = std::function<bool(nlohmann::ordered_json)>;
absl::Status subscribe(const std::string& socket, const std::string& topic,
                       const TakeFromStream& take);

}  // namespace hopstack
