// Whether the host would miss an interface.
#pragma once

#include "proto/base/status.h"

namespace hopstack {

// Such as "carries the default route". Empty if nothing that the user depends on is seen.
absl::StatusOr<std::string> vital_use_of(const std::string& interface);

}  // namespace hopstack
