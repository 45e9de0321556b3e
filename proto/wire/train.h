// Frames for one neighbour can cross a kernel interface as a train: each in a UDP datagram, and all
// handed over as one packet that the kernel or the NIC segments. Kernels have such offloads only
// for IP, and without them each frame costs several microseconds.
#pragma once

#include "proto/wire/frame.h"

namespace hopstack {

// A datagram holds a frame from its EtherType on, as on a link over UDP.
inline constexpr size_t kMacsSize = offsetof(LinkHeader, ether_type);
// What IPv4, UDP and the second EtherType take of a link's MTU.
inline constexpr uint16_t kTrainOverhead = 20 + 8 + 2;

// From 0.0.0.0 to the dummy address of RFC 7600, so that the host's IP stack drops it in silence.
inline constexpr uint32_t kTrainAddress = 0xc0000008;
inline constexpr uint16_t kTrainUdpPort = 4677;

}  // namespace hopstack
