// A home is closed by default, which must not lock out whoever sets it up or upgrades it over SSH.
#pragma once

#include "controlplane/config/config.h"
#include "controlplane/config/list_editor.h"

namespace hopstack {

// Adds the rule that keeps SSH open to the side of this process's login, if that needs one. Returns
// what to tell the user, which is empty if there is nothing to say.
absl::StatusOr<std::string> keep_login_open(const Config& config, ListEditor& editor);

}  // namespace hopstack
