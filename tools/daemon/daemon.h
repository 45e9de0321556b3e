// hopstackd from start to stop.
#pragma once

#include "proto/base/status.h"

namespace hopstack {

absl::Status check_config(const std::string& path);

// Takes back what a daemon that crashed has left on the host. A start does so too. A home is left
// closed, unless it `removes_firewall`.
absl::Status clean_up(const std::string& config_path, bool removes_firewall);
// Returns after SIGTERM or SIGINT, or when the node cannot go on.
absl::Status run_daemon(const std::string& config_path);

}  // namespace hopstack
