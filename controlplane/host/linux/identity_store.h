// A node's identity on disk.
#pragma once

#include "controlplane/host/linux/files.h"
#include "controlplane/mesh/keys/identity.h"

namespace hopstack {

// Reads identity.key in `state_dir`, and makes both if they are not there. It never replaces a
// file, even a damaged one.
absl::StatusOr<KeyPair> load_or_make_identity(const fs::path& state_dir);

// From the kernel's generator.
SecretKey random_secret();

}  // namespace hopstack
