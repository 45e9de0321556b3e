// The file in the state folder that holds the peers' guest numbers.
#pragma once

#include "controlplane/gateway/guest_addresses.h"
#include "tools/linux/files.h"

namespace hopstack {

inline fs::path guest_file_in(const fs::path& state_dir) { return state_dir / "guests"; }

// None, if there is no file. One that cannot be read is put aside, so that it is not written over.
absl::StatusOr<GuestAddresses::Numbers> load_guests(const fs::path& state_dir);

}  // namespace hopstack
