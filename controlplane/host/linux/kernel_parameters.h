// The kernel's settings under /proc/sys/net, of the calling thread's network namespace.
#pragma once

#include "proto/base/status.h"

namespace hopstack {

// Empty if there is no such setting.
std::string read_sysctl(const std::string& path);
absl::Status write_sysctl(const std::string& path, const std::string& value);
// Best effort, since containers often forbid it. "default" stands for interfaces yet to be made.
void set_ipv6_option(const std::string& name, const std::string& option, int value);

}  // namespace hopstack
