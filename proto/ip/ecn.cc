#include "proto/ip/ecn.h"

#include "proto/ip/packet.h"

namespace hopstack {

bool mark_congestion(ByteSpan packet) {
  const std::optional<IpPacket> ip = IpPacket::of(packet);
  if (!ip || !is_ecn_capable(packet.data())) return false;
  if (!ip->is_ipv4) {
    packet[1] |= 0x30;
    return true;
  }
  // The checksum is only adjusted, so one that was wrong stays wrong.
  auto& header = *reinterpret_cast<Ipv4Header*>(packet.data());
  const auto added = static_cast<uint16_t>(~header.service & 0x03);
  header.service |= 0x03;
  header.checksum =
      Checksum().add(static_cast<uint16_t>(~header.checksum.get())).add(added).value();
  return true;
}

}  // namespace hopstack
