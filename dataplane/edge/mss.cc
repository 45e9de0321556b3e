#include "dataplane/edge/mss.h"

#include <netinet/in.h>

#include "proto/ip/transport.h"

namespace hopstack {
namespace {

constexpr uint8_t kEndOfOptions = 0;
constexpr uint8_t kNoOption = 1;
constexpr uint8_t kMssOption = 2;
// What every host has to accept.
constexpr size_t kLeastMss = 536;

BigEndian<uint16_t>* mss_among(ByteSpan options) {
  for (size_t at = 0; at + 4 <= options.size() && options[at] != kEndOfOptions;) {
    if (options[at] == kMssOption && options[at + 1] == 4)
      return reinterpret_cast<BigEndian<uint16_t>*>(&options[at + 2]);
    at += options[at] == kNoOption ? 1 : std::max<size_t>(options[at + 1], 2);
  }
  return nullptr;
}

}  // namespace

bool is_syn(const IpPacket& ip, ByteSpan packet) {
  const TcpHeader* tcp = ip.protocol == IPPROTO_TCP && !ip.is_fragment
                             ? tcp_header_at(packet.first(ip.size), ip.header_size)
                             : nullptr;
  return tcp != nullptr && (tcp->flags & TcpHeader::kSynchronise) != 0;
}

void clamp_mss(const IpPacket& ip, ByteSpan packet, size_t most) {
  if (!is_syn(ip, packet)) return;
  TcpHeader& tcp = *tcp_header_at(packet, ip.header_size);
  const ByteSpan options = packet.subspan(ip.header_size + sizeof tcp, tcp.size() - sizeof tcp);
  const size_t headers = (ip.is_ipv4 ? sizeof(Ipv4Header) : sizeof(Ipv6Header)) + sizeof tcp;
  const size_t fitting = std::max(most, headers + kLeastMss) - headers;
  BigEndian<uint16_t>* mss = mss_among(options);
  if (mss == nullptr || mss->get() <= fitting) return;

  // The option may lie at an odd place, so the sum is taken over them all.
  const uint16_t without_old = Checksum().add(options).value();
  *mss = static_cast<uint16_t>(fitting);
  tcp.checksum = Checksum()
                     .add(static_cast<uint16_t>(~tcp.checksum.get()))
                     .add(without_old)
                     .add(options)
                     .value();
}

}  // namespace hopstack
