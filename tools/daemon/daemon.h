// hopstackd from start to stop.
#pragma once

#include "proto/status.h"

namespace hopstack {

absl::Status check_config(const std::string& path);

// Returns after SIGTERM or SIGINT, or when the node cannot go on.
absl::Status run_daemon(const std::string& config_path);

}  // namespace hopstack
