// Named network namespaces, as `ip netns` keeps them.
#pragma once

#include <absl/functional/function_ref.h>

#include "controlplane/host/linux/files.h"

namespace hopstack {

std::vector<std::string> namespaces_starting_with(const std::string& prefix);

// Moves the calling thread there for the time of `action`. Sockets that are made there stay there.
absl::Status within_namespace(const std::string& name, absl::FunctionRef<absl::Status()> action);

bool is_in_namespace(pid_t process, const std::string& name);
// But for the calling process.
std::vector<pid_t> processes_in(const std::vector<std::string>& names);

}  // namespace hopstack
