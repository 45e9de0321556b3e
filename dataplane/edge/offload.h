// TCP's segmentation and receive offloads, in software. With them, the host's IP stack and the TAP
// handle 64 KB at a time, and only the mesh sees packets of the MTU.
#pragma once

#include <absl/functional/function_ref.h>

#include "proto/ip/packet.h"
#include "proto/wire/frame.h"

namespace hopstack {

// Virtio's header, which comes before each frame on the TAP, in the machine's byte order.
struct OffloadHeader {
  static constexpr uint8_t kNeedsChecksum = 1;
  enum class Kind : uint8_t { kWhole = 0, kTcp4 = 1, kTcp6 = 4, kUdp = 5 };

  uint8_t flags = 0;
  Kind kind = Kind::kWhole;
  uint16_t headers_size = 0;
  uint16_t segment_size = 0;
  uint16_t checksum_start = 0;  // counted from the Ethernet header
  uint16_t checksum_offset = 0;
};

inline constexpr size_t kLargestOffloadedPacket = UINT16_MAX;

// Gives `take` each packet that `packet` stands for, as its headers and the rest, with its
// checksums finished. It changes `packet`. False if that makes no sense.
[[nodiscard]] bool segment(const OffloadHeader& offload, ByteSpan packet,
                           absl::FunctionRef<void(ByteView headers, ByteView rest)> take);

// Joins packets of one TCP stream that follow each other.
class Coalescer {
 public:
  using Deliver = absl::FunctionRef<void(const OffloadHeader&, ByteSpan packet)>;

  // Packets are delivered in the order in which they are added.
  void add(ByteSpan packet, Deliver deliver);
  void flush(Deliver deliver);

 private:
  uint8_t* held() { return room_.data(); }
  bool continues(const IpPacket& ip, ByteView packet);

  IpPacket ip_{};  // of what is held, whose size is zero if that is nothing
  size_t headers_size_ = 0;
  size_t segment_size_ = 0;
  std::array<uint8_t, kLargestOffloadedPacket> room_;
};

}  // namespace hopstack
