// Gives up the capabilities that only starting took.
#pragma once

#include "controlplane/host/linux/files.h"

namespace hopstack {

// What the daemon still has to do once it runs. It always keeps CAP_NET_ADMIN, to look after the
// host's addresses and routes, and CAP_NET_RAW and CAP_NET_BIND_SERVICE, since a reload may bring
// the LAN's services or an uplink's check.
struct RequiredPrivileges {
  std::vector<fs::path> files_to_read;
  fs::path folder_to_write;
};

// The process's memory holds the keys. From now on it leaves no core dump, and only those with
// CAP_SYS_PTRACE can read or trace it.
void hide_memory();

bool has_capability(int capability);

// Acts on every thread, for good. No thread may be starting meanwhile.
absl::Status give_up_privileges(const RequiredPrivileges& needs);

}  // namespace hopstack
