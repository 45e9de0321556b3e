// Whole pcap files of Ethernet frames.
#pragma once

#include "controlplane/host/linux/files.h"
#include "proto/base/bytes.h"

namespace hopstack {

absl::Status write_pcap(const fs::path& path, const std::vector<Bytes>& frames);
absl::StatusOr<std::vector<Bytes>> read_pcap(const fs::path& path);

}  // namespace hopstack
