#include "dataplane/edge/nested_links.h"

#include <netinet/in.h>

#include "proto/ip/transport.h"
#include "proto/wire/seal.h"
#include "proto/wire/train.h"

namespace hopstack {
namespace {

// From its EtherType on. Empty if there is none.
ByteView frame_in(const IpPacket& ip, ByteView packet) {
  const size_t offset = ip.header_size + sizeof(UdpHeader);
  if (ip.protocol != IPPROTO_UDP || ip.is_fragment ||
      ip.size < offset + sizeof(FrameHeader) - kMacsSize ||
      load<BigEndian<uint16_t>>(&packet[offset]).get() != kEtherType) {
    return {};
  }
  return packet.first(ip.size).subspan(offset);
}

}  // namespace

bool carries_frame(ByteView packet) {
  const std::optional<IpPacket> ip = IpPacket::of(packet);
  return ip && !frame_in(*ip, packet).empty();
}

bool is_nested_link(const IpPacket& ip, ByteView packet, Address sender, const NetworkKeys& keys) {
  const ByteView datagram = frame_in(ip, packet);
  std::array<uint8_t, kMaxMtu + kEthernetHeaderSize> room;
  if (datagram.empty() || datagram.size() > room.size() - kMacsSize) return false;
  const ByteSpan frame = ByteSpan(room).first(kMacsSize + datagram.size());
  std::fill_n(frame.begin(), kMacsSize, 0);
  copy_bytes(datagram, &frame[kMacsSize]);

  const FrameHeader* header = header_of(frame);
  if (header == nullptr || header->kind() != FrameKind::kControl) return false;
  const std::optional<Address> node = Address::owning(ip.destination);
  if (node && ip.destination == node->host() && header->source() == sender) return false;
  return signer_of_frame(frame, keys, true) != nullptr;
}

}  // namespace hopstack
