// The frames of the transit benchmark, as a pcap file holds them, and the daemon's config for them.
//
// The node has a fixed neighbour on each of two ports. Each sends frames that are in the middle of
// their path, and whose next label names the other.
#pragma once

#include "tools/host/files.h"

namespace hopstack {

inline constexpr size_t kTransitFrameSize = 64;
inline constexpr size_t kTransitFrames = 64;

using TransitMacs = std::array<MacAddress, 2>;

std::vector<Bytes> frames_arriving_on(size_t port, const TransitMacs& macs);
// What a node must make of them, worked out without its code.
std::vector<Bytes> frames_leaving_by(size_t port, const TransitMacs& macs);

// `vdevs` are the two ports. The other files go beside the config.
Yaml transit_config(const std::array<std::string, 2>& vdevs, int cpu, std::string_view memory);

absl::Status write_pcap(const fs::path& path, const std::vector<Bytes>& frames);
// The frames that are not control frames.
absl::StatusOr<std::vector<Bytes>> read_transit_frames(const fs::path& path);

}  // namespace hopstack
