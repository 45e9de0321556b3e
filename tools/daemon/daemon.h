// hopstackd from start to stop.
#pragma once

#include "proto/base/status.h"

namespace hopstack {

absl::Status check_config(const std::string& path);

// Takes back what a daemon that crashed has left on the host. A start does so too.
absl::Status clean_up(const std::string& config_path);
// Returns after SIGTERM or SIGINT, or when the node cannot go on.
absl::Status run_daemon(const std::string& config_path);

}  // namespace hopstack
