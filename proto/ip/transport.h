// The headers of TCP, UDP and ICMP.
#pragma once

#include "proto/base/bytes.h"

namespace hopstack {

struct TransportPorts {
  BigEndian<uint16_t> source;
  BigEndian<uint16_t> destination;

  bool operator==(const TransportPorts&) const = default;
};

struct UdpHeader {
  TransportPorts ports;
  BigEndian<uint16_t> size;
  BigEndian<uint16_t> checksum;
};

struct TcpHeader {
  static constexpr uint8_t kFinish = 0x01;
  static constexpr uint8_t kSynchronise = 0x02;
  static constexpr uint8_t kReset = 0x04;
  static constexpr uint8_t kPush = 0x08;
  static constexpr uint8_t kAcknowledge = 0x10;
  static constexpr uint8_t kWindowReduced = 0x80;

  TransportPorts ports;
  BigEndian<uint32_t> sequence;
  BigEndian<uint32_t> acknowledged;
  uint8_t words;
  uint8_t flags;
  BigEndian<uint16_t> window;
  BigEndian<uint16_t> checksum;
  BigEndian<uint16_t> urgent;

  size_t size() const { return (words >> 4) * size_t{4}; }
};

// Null unless all of it, options included, lies within the packet.
inline TcpHeader* tcp_header_at(ByteSpan packet, size_t offset) {
  if (packet.size() < offset + sizeof(TcpHeader)) return nullptr;
  auto* tcp = reinterpret_cast<TcpHeader*>(&packet[offset]);
  return tcp->size() >= sizeof *tcp && offset + tcp->size() <= packet.size() ? tcp : nullptr;
}

struct IcmpHeader {
  static constexpr uint8_t kEchoReply4 = 0;
  static constexpr uint8_t kUnreachable4 = 3;
  static constexpr uint8_t kEcho4 = 8;
  static constexpr uint8_t kTimeExceeded4 = 11;
  static constexpr uint8_t kEcho6 = 128;
  static constexpr uint8_t kEchoReply6 = 129;

  uint8_t type;
  uint8_t code;
  BigEndian<uint16_t> checksum;
  BigEndian<uint32_t> parameter;
};

inline bool is_icmp_error(bool ipv4, uint8_t type) {
  return ipv4 ? type == 3 || type == 4 || type == 5 || type == 11 || type == 12 : type < 128;
}

}  // namespace hopstack
