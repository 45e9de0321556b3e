// A change to a config on the disk. Edits of one config wait for each other.
#pragma once

#include "controlplane/config/config.h"
#include "controlplane/config/list_editor.h"

namespace hopstack {

using ConfigChange = std::function<absl::Status(const Config&, ListEditor&)>;

// `change` is given what the file says now. The result is written only if it is a valid config, and
// keeps the file's owner and mode.
absl::Status edit_config(const std::string& path, const ConfigChange& change);

}  // namespace hopstack
