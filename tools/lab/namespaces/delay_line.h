// Runs LinkModel in real time, for the links that need more than nftables and tbf can do. This is a
// process of its own because many kernels lack netem. It reads each frame from a TAP, and writes it
// back when its time has come.
#pragma once

#include "controlplane/host/linux/files.h"
#include "tools/lab/namespaces/wiring.h"

namespace hopstack {

// Does nothing if no link needs it. The process lives in the namespace of the wires.
absl::Status start_delay_line(const Rig& rig, const Wiring& wiring, const fs::path& log);

// Has it make a change, which must be one of the rig's own.
absl::Status change_delay_line(const Rig& rig, const Wiring& wiring, const Event& change);

}  // namespace hopstack
