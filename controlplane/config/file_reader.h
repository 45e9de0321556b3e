// How code that does no I/O gets the files that a document names.
#pragma once

#include <functional>
#include <string>

#include "proto/base/status.h"

namespace hopstack {

// Of a config, and of each file that it names.
inline constexpr size_t kMaxConfigSize = 1 << 20;

using FileReader = std::function<absl::StatusOr<std::string>(const std::string& path)>;

}  // namespace hopstack
