#include "dataplane/edge/icmp.h"

#include <netinet/in.h>

namespace hopstack {
namespace {

constexpr size_t kLargestIpv4Error = 576;

IcmpHeader icmp_header_for(Drop reason, uint32_t mtu, bool ipv4) {
  switch (reason) {
    case Drop::kTooBig: return ipv4 ? IcmpHeader{3, 4, 0, mtu} : IcmpHeader{2, 0, 0, mtu};
    case Drop::kPathTooLong:  // time exceeded
      return ipv4 ? IcmpHeader{11, 0} : IcmpHeader{3, 0};
    case Drop::kForeignSource:  // the source fails a policy
      return ipv4 ? IcmpHeader{3, 13} : IcmpHeader{1, 5};
    case Drop::kPeerNotAllowed:  // prohibited
      return ipv4 ? IcmpHeader{3, 13} : IcmpHeader{1, 1};
    default:  // unreachable
      return ipv4 ? IcmpHeader{3, 1} : IcmpHeader{1, 3};
  }
}

bool may_answer(const IpPacket& ip, ByteView packet) {
  const ByteView payload = packet.subspan(ip.header_size);
  if (ip.protocol == (ip.is_ipv4 ? +IPPROTO_ICMP : +IPPROTO_ICMPV6) &&
      (payload.empty() || is_icmp_error(ip.is_ipv4, payload[0]))) {
    return false;
  }
  if (!ip.is_ipv4)
    return ip.source != IpAddress{} && ip.source[0] != 0xff &&
           !is_session_message(*ipv6_header_of(packet));
  return ip.source[12] != 0 && ip.source[12] < 224 &&
         !load<Ipv4Header>(packet.data()).is_later_fragment();
}

}  // namespace

size_t write_icmp_error(Drop reason, size_t mtu, const IpAddress& from, const IpPacket& ip,
                        ByteView packet, uint8_t* out) {
  if (!may_answer(ip, packet)) return 0;
  const size_t header_size = ip.is_ipv4 ? sizeof(Ipv4Header) : sizeof(Ipv6Header);
  const size_t headers = header_size + sizeof(IcmpHeader);
  const size_t size =
      std::min(headers + packet.size(), ip.is_ipv4 ? kLargestIpv4Error : kIpv6MinMtu);

  Checksum checksum;
  if (ip.is_ipv4) {
    set_checksum(*reinterpret_cast<Ipv4Header*>(out) = {.version_and_words = 0x45,
                                                        .total_size = static_cast<uint16_t>(size),
                                                        .time_to_live = 64,
                                                        .protocol = IPPROTO_ICMP,
                                                        .source = ipv4_of(from),
                                                        .destination = ipv4_of(ip.source)});
  } else {
    *reinterpret_cast<Ipv6Header*>(out) =
        make_ipv6_header(from, ip.source, IPPROTO_ICMPV6, size - header_size);
    checksum.add(from)
        .add(ip.source)
        .add(IPPROTO_ICMPV6)
        .add(static_cast<uint16_t>(size - header_size));
  }
  auto& icmp = *reinterpret_cast<IcmpHeader*>(out + header_size) =
      icmp_header_for(reason, mtu, ip.is_ipv4);
  copy_bytes(packet.first(size - headers), out + headers);
  icmp.checksum = checksum.add({out + header_size, size - header_size}).value();
  return size;
}

}  // namespace hopstack
