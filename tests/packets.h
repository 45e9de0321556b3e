// IP packets for tests. Their checksums are worked out the plain way, without the edge's code.
#pragma once

#include "proto/ip/addresses.h"
#include "proto/ip/ipv6.h"

namespace hopstack {

inline BigEndian<uint16_t> plain_checksum(ByteView bytes) {
  uint32_t sum = 0;
  for (size_t i = 0; i < bytes.size(); ++i) sum += i % 2 == 0 ? bytes[i] << 8 : bytes[i];
  while (sum > UINT16_MAX) sum = (sum & UINT16_MAX) + (sum >> 16);
  return static_cast<uint16_t>(~sum);
}

struct TcpSegment {
  uint32_t sequence = 0;  // which the data's bytes count up from
  size_t size = 10;
  uint8_t flags = 0x10;
  uint16_t ipv4_id = 0;
  uint16_t source_port = 40000;
  uint8_t time_to_live = 64;
  Bytes options{};
};

inline Bytes tcp_packet(const std::string& source, const std::string& destination,
                        const TcpSegment& segment = {}) {
  const IpAddress from = *parse_ip(source);
  const IpAddress to = *parse_ip(destination);
  const auto put = [](Bytes& bytes, size_t at, const auto& value) {
    std::ranges::copy(bytes_of(value), &bytes[at]);
  };

  Bytes tcp{0, 0, 0, 80, 0, 0, 0, 0, 0, 0, 0, 1, 0, segment.flags, 0xff, 0xff, 0, 0, 0, 0};
  put(tcp, 4, BigEndian<uint32_t>(segment.sequence));
  put(tcp, 0, BigEndian<uint16_t>(segment.source_port));
  append(tcp, segment.options);
  tcp[12] = static_cast<uint8_t>(tcp.size() / 4 << 4);
  for (size_t i = 0; i < segment.size; ++i)
    tcp.push_back(static_cast<uint8_t>((segment.sequence + i) % 251));
  Bytes summed{0, 6, static_cast<uint8_t>(tcp.size() >> 8), static_cast<uint8_t>(tcp.size())};
  for (const IpAddress* address : {&from, &to})
    append(summed, ByteView(*address).last(is_ipv4(from) ? 4 : 16));
  append(summed, tcp);
  put(tcp, 16, plain_checksum(summed));

  Bytes packet = copy_of(bytes_of(make_ipv6_header(from, to, 6, tcp.size())));
  packet[offsetof(Ipv6Header, hop_limit)] = segment.time_to_live;
  if (is_ipv4(from)) {
    packet = {0x45, 0, 0, 0, 0, 0, 0x40, 0, segment.time_to_live, 6, 0, 0};
    append(packet, ByteView(summed).subspan(4, 8));
    put(packet, 2, BigEndian<uint16_t>(static_cast<uint16_t>(packet.size() + tcp.size())));
    put(packet, 4, BigEndian<uint16_t>(segment.ipv4_id));
    put(packet, 10, plain_checksum(packet));
  }
  append(packet, tcp);
  return packet;
}

}  // namespace hopstack
