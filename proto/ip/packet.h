// The little of IP that the edge needs to read and change: addresses, flows and checksums.
#pragma once

#include "proto/ip/addresses.h"
#include "proto/ip/checksum.h"
#include "proto/ip/ipv6.h"

namespace hopstack {

struct Ipv4Header {
  static constexpr uint16_t kDontFragment = 0x4000;
  static constexpr uint16_t kMoreFragments = 0x2000;
  static constexpr uint16_t kOffset = 0x1fff;

  uint8_t version_and_words;
  uint8_t service;
  BigEndian<uint16_t> total_size;
  BigEndian<uint16_t> id;
  BigEndian<uint16_t> fragment;
  uint8_t time_to_live;
  uint8_t protocol;
  BigEndian<uint16_t> checksum;
  BigEndian<uint32_t> source;
  BigEndian<uint32_t> destination;

  size_t size() const { return (version_and_words & 0x0f) * size_t{4}; }
  bool is_fragment() const { return (fragment.get() & (kMoreFragments | kOffset)) != 0; }
  bool is_later_fragment() const { return (fragment.get() & kOffset) != 0; }
};

// What a packet's header says, in either family.
struct IpPacket {
  // Nothing if the bytes are not a whole packet.
  static std::optional<IpPacket> of(ByteView bytes);

  bool is_ipv4;
  bool is_fragment;  // in IPv6, that shows as another protocol
  bool may_split;    // the sender does not ask to be told if it is too big
  uint8_t protocol;
  size_t header_size;
  size_t size;
  IpAddress source;
  IpAddress destination;
};

// The same for all packets of a TCP connection or a UDP flow. Those of ICMP fall into the first of
// the FlowBuckets, so that a ping takes the way that a trace shows.
uint16_t flow_hash_of(const IpPacket& ip, ByteView packet, uint64_t seed);
// `ports` are as they lie in the packet.
uint16_t flow_hash_of(const IpAddress& source, const IpAddress& destination, uint32_t ports,
                      uint64_t seed);

// Of the addresses, the protocol and the size of what follows the IP header.
Checksum pseudo_header_sum(const IpPacket& ip);
void set_checksum(Ipv4Header& header);

using Renumbering = std::array<std::pair<uint32_t, uint32_t>, 2>;
// Changes each address that is the first of a pair into the second, with the checksums, and in the
// packet that an ICMP error quotes too. `packet` is a whole one of IPv4.
void renumber(ByteSpan packet, const Renumbering& pairs);

}  // namespace hopstack
