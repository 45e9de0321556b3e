#include "dataplane/edge/offload.h"

#include <netinet/in.h>

#include "proto/ip/transport.h"

namespace hopstack {
namespace {

void set_size(IpPacket& ip, uint8_t* packet, size_t size) {
  ip.size = size;
  if (ip.is_ipv4) {
    auto& header = *reinterpret_cast<Ipv4Header*>(packet);
    header.total_size = static_cast<uint16_t>(size);
    set_checksum(header);
  } else {
    reinterpret_cast<Ipv6Header*>(packet)->payload_size =
        static_cast<uint16_t>(size - sizeof(Ipv6Header));
  }
}

// The kernel has left the pseudo-header's sum in the field.
bool finish_checksum(ByteSpan packet, size_t start, size_t offset) {
  if (start > packet.size() || offset + sizeof(uint16_t) > packet.size() - start) return false;
  const uint16_t value = Checksum().add(packet.subspan(start)).value();
  *reinterpret_cast<BigEndian<uint16_t>*>(&packet[start + offset]) =
      value != 0 ? value : UINT16_MAX;
  return true;
}

// Data with nothing special about it, and a right checksum, since joining would hide a wrong one.
const TcpHeader* joinable_header(const IpPacket& ip, ByteSpan packet) {
  if (ip.protocol != IPPROTO_TCP || ip.is_fragment || ip.size != packet.size() ||
      (ip.is_ipv4 && (ip.header_size != sizeof(Ipv4Header) ||
                      Checksum().add(packet.first(ip.header_size)).value() != 0))) {
    return nullptr;
  }
  const TcpHeader* tcp = tcp_header_at(packet, ip.header_size);
  const bool is_plain = tcp != nullptr &&
                        (tcp->flags & ~TcpHeader::kPush) == TcpHeader::kAcknowledge &&
                        ip.header_size + tcp->size() < ip.size;
  return is_plain && pseudo_header_sum(ip).add(packet.subspan(ip.header_size)).value() == 0
             ? tcp
             : nullptr;
}

}  // namespace

bool segment(const OffloadHeader& offload, ByteSpan packet,
             absl::FunctionRef<void(ByteView, ByteView)> take) {
  const size_t start = offload.checksum_start - kEthernetHeaderSize;
  if (offload.kind == OffloadHeader::Kind::kWhole) {
    if ((offload.flags & OffloadHeader::kNeedsChecksum) != 0 &&
        !finish_checksum(packet, start, offload.checksum_offset))
      return false;
    take({}, packet);
    return true;
  }

  std::optional<IpPacket> ip = IpPacket::of(packet);
  TcpHeader* tcp = ip && start >= ip->header_size && start < packet.size()
                       ? tcp_header_at(packet, start)
                       : nullptr;
  if (tcp == nullptr || offload.segment_size == 0) return false;
  ip->protocol = IPPROTO_TCP;  // past any extension headers
  ip->header_size = start;
  const ByteView headers = packet.first(start + tcp->size());
  const uint8_t flags = tcp->flags;

  for (ByteView rest = packet.subspan(headers.size()); !rest.empty();) {
    const ByteView part = rest.first(std::min<size_t>(offload.segment_size, rest.size()));
    const bool is_first = part.data() == headers.data() + headers.size();
    rest = rest.subspan(part.size());
    set_size(*ip, packet.data(), headers.size() + part.size());
    tcp->flags = flags & ~(rest.empty() ? 0 : TcpHeader::kFinish | TcpHeader::kPush) &
                 ~(is_first ? 0 : TcpHeader::kWindowReduced);
    tcp->checksum = 0;
    tcp->checksum = pseudo_header_sum(*ip).add(headers.subspan(start)).add(part).value();
    take(headers, part);

    tcp->sequence = tcp->sequence.get() + static_cast<uint32_t>(part.size());
    if (ip->is_ipv4) {
      BigEndian<uint16_t>& id = reinterpret_cast<Ipv4Header*>(packet.data())->id;
      id = id.get() + 1;
    }
  }
  return true;
}

// All of the headers must be the same, but for sizes, checksums, IPv4's id, the sequence and PSH.
bool Coalescer::continues(const IpPacket& ip, ByteView packet) {
  if (ip_.size == 0 || ip.is_ipv4 != ip_.is_ipv4 || ip.size <= headers_size_) return false;
  const auto same = [&](size_t from, size_t to) {
    return std::equal(&packet[from], &packet[to], held() + from);
  };
  const size_t tcp = ip.header_size;
  const size_t more = ip.size - headers_size_;
  const auto sequence_in = [tcp](const uint8_t* bytes) {
    return load<TcpHeader>(bytes + tcp).sequence.get();
  };
  const bool same_ip =
      ip.is_ipv4 ? same(0, 2) && same(6, 10) && same(12, tcp + 4) : same(0, 4) && same(6, tcp + 4);
  return same_ip && same(tcp + 8, tcp + 13) && same(tcp + 14, tcp + 16) &&
         same(tcp + 18, headers_size_) &&
         sequence_in(packet.data()) - sequence_in(held()) == ip_.size - headers_size_ &&
         more <= segment_size_ && ip_.size + more <= kLargestOffloadedPacket;
}

void Coalescer::add(ByteSpan packet, Deliver deliver) {
  const std::optional<IpPacket> ip = IpPacket::of(packet);
  const TcpHeader* tcp = ip ? joinable_header(*ip, packet) : nullptr;
  const bool is_pushed = tcp != nullptr && (tcp->flags & TcpHeader::kPush) != 0;
  if (tcp != nullptr && continues(*ip, packet)) {
    const ByteView more = packet.subspan(headers_size_);
    copy_bytes(more, held() + ip_.size);
    ip_.size += more.size();
    reinterpret_cast<TcpHeader*>(held() + ip_.header_size)->flags = tcp->flags;
    if (is_pushed || more.size() < segment_size_) flush(deliver);
    return;
  }

  flush(deliver);
  if (tcp == nullptr || is_pushed) return deliver({}, packet);
  ip_ = *ip;
  headers_size_ = ip->header_size + tcp->size();
  segment_size_ = ip->size - headers_size_;
  copy_bytes(packet, held());
}

void Coalescer::flush(Deliver deliver) {
  if (ip_.size == 0) return;
  OffloadHeader offload;
  if (ip_.size > headers_size_ + segment_size_) {
    set_size(ip_, held(), ip_.size);
    reinterpret_cast<TcpHeader*>(held() + ip_.header_size)->checksum = pseudo_header_sum(ip_).sum();
    offload = {.flags = OffloadHeader::kNeedsChecksum,
               .kind = ip_.is_ipv4 ? OffloadHeader::Kind::kTcp4 : OffloadHeader::Kind::kTcp6,
               .headers_size = static_cast<uint16_t>(kEthernetHeaderSize + headers_size_),
               .segment_size = static_cast<uint16_t>(segment_size_),
               .checksum_start = static_cast<uint16_t>(kEthernetHeaderSize + ip_.header_size),
               .checksum_offset = offsetof(TcpHeader, checksum)};
  }
  deliver(offload, {held(), std::exchange(ip_.size, 0)});
}

}  // namespace hopstack
