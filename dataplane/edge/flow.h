// A flow is one direction of a TCP connection or of an exchange over UDP. These are the pure parts
// of the fast path: what tells one flow from another, and what forwarding does to its packets.
#pragma once

#include <netinet/in.h>

#include "proto/ip/five_tuple.h"
#include "proto/ip/packet.h"

namespace hopstack {

// Where a packet comes from or goes to: a device on a port, a peer across the mesh, or this node.
class Adjacency {
 public:
  Adjacency() = default;
  explicit Adjacency(Address peer) : bits_(kPeer | peer.bits()) {}
  Adjacency(PortId port, const MacAddress& mac)
      : bits_(kDevice | uint64_t{index_of(port)} << 48 | uint64_t{load<uint16_t>(&mac[4])} << 32 |
              load<uint32_t>(mac.data())) {}

  bool is_peer() const { return (bits_ & kPeer) != 0; }
  bool is_device() const { return (bits_ & kDevice) != 0; }
  Address peer() const { return Address(bits_); }
  PortId port() const { return static_cast<PortId>(static_cast<uint8_t>(bits_ >> 48)); }
  MacAddress mac() const { return load<MacAddress>(&bits_); }

  bool operator==(const Adjacency&) const = default;

 private:
  static constexpr uint64_t kPeer = uint64_t{1} << 63;
  static constexpr uint64_t kDevice = uint64_t{1} << 62;

  uint64_t bits_ = 0;
};

// What Linux lets pass from one place says nothing of the same packet from another.
struct FlowKey {
  FiveTuple tuple;
  Adjacency from;

  // Without a call, and with one branch.
  bool operator==(const FlowKey& other) const {
    uint64_t difference = 0;
#pragma GCC unroll 6
    for (size_t at = 0; at < sizeof other; at += 8)
      difference |= load<uint64_t>(&bytes_of(*this)[at]) ^ load<uint64_t>(&bytes_of(other)[at]);
    return difference == 0;
  }
};
static_assert(sizeof(FlowKey) == 48 && std::has_unique_object_representations_v<FlowKey>);

// Nobody who lacks the seed can choose values that collide.
template <size_t Size>
uint64_t seeded_hash(const void* value, uint64_t seed) {
  // Word by word, since a wider load would wait for the stores that have just made the value.
  const auto word = [value](size_t index) {
    return index < Size / 8 ? load<uint64_t>(static_cast<const uint8_t*>(value) + 8 * index) : 0;
  };
  uint64_t hash = 0;
#pragma GCC unroll 4
  for (size_t i = 0; i < Size / 8; i += 2) {
    const __uint128_t product = static_cast<__uint128_t>(word(i) ^ std::rotl(seed, 7 * i + 3)) *
                                (word(i + 1) ^ std::rotl(seed * 0x9e3779b97f4a7c15, 7 * i));
    hash += static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> 64);
  }
  hash *= 0x9e3779b97f4a7c15;
  return hash ^ hash >> 32;
}

// What a packet is to its flow.
struct FlowPacket {
  enum class Role : uint8_t {
    kNone,     // Linux has to see it: another protocol, a fragment, options, or its last hop
    kData,     // it may stay on the fast path
    kControl,  // it opens, closes or resets a connection
  };

  Role role = Role::kNone;
  uint16_t size = 0;  // without the link's padding
};

inline uint16_t folded_sum(uint64_t sum) {
  const uint32_t half = static_cast<uint32_t>((sum + std::rotl(sum, 32)) >> 32);
  return static_cast<uint16_t>((half + std::rotl(half, 16)) >> 16);
}

// `ipv4` is as it lies in a packet.
inline void store_mapped(uint32_t ipv4, IpAddress& address) {
  store<uint64_t>(address.data(), 0);
  store<uint64_t>(&address[8], uint64_t{ipv4} << 32 | 0xffff0000);
}

inline FlowPacket::Role read_transport(const uint8_t* header, size_t size, uint8_t protocol,
                                       FiveTuple& tuple) {
  using enum FlowPacket::Role;
  if (size < sizeof(UdpHeader)) return kNone;
  // The ports and the protocol in one store, as seeded_hash() will load them.
  store(reinterpret_cast<uint8_t*>(&tuple) + offsetof(FiveTuple, ports),
        uint64_t{protocol} << 32 | load<uint32_t>(header));
  if (protocol == IPPROTO_UDP)
    return reinterpret_cast<const UdpHeader*>(header)->size.get() == size ? kData : kNone;

  const auto& tcp = *reinterpret_cast<const TcpHeader*>(header);
  if (protocol != IPPROTO_TCP || size < sizeof tcp || tcp.size() < sizeof tcp || tcp.size() > size)
    return kNone;
  if ((tcp.flags & (TcpHeader::kSynchronise | TcpHeader::kFinish | TcpHeader::kReset)) != 0)
    return kControl;
  return (tcp.flags & TcpHeader::kAcknowledge) != 0 ? kData : kNone;
}

// Fills `tuple` in, unless the role is kNone. `is_verified` says that the NIC has found IPv4's
// header checksum right.
inline FlowPacket read_flow(ByteView packet, FiveTuple& tuple, bool is_verified = false) {
  const uint8_t* bytes = packet.data();
  if (packet.size() >= sizeof(Ipv4Header) && bytes[0] == 0x45) {
    const auto& ip = *reinterpret_cast<const Ipv4Header*>(bytes);
    const uint16_t size = ip.total_size.get();
    const auto word = [bytes](size_t index) { return load<uint32_t>(bytes + 4 * index); };
    if (size < sizeof ip || size > packet.size() || ip.is_fragment() || ip.time_to_live <= 1 ||
        (!is_verified &&
         folded_sum(uint64_t{word(0)} + word(1) + word(2) + word(3) + word(4)) != UINT16_MAX)) {
      return {};
    }
    store_mapped(word(3), tuple.source);
    store_mapped(word(4), tuple.destination);
    return {read_transport(bytes + sizeof ip, size - sizeof ip, ip.protocol, tuple), size};
  }
  const Ipv6Header* ip = ipv6_header_of(packet);
  if (ip == nullptr || ip->hop_limit <= 1 || is_ipv4(ip->source) || is_ipv4(ip->destination))
    return {};
  tuple.source = ip->source;
  tuple.destination = ip->destination;
  const uint16_t payload = ip->payload_size.get();
  return {read_transport(bytes + sizeof *ip, payload, ip->next_header, tuple),
          static_cast<uint16_t>(sizeof *ip + payload)};
}

// What forwarding does to each packet of a flow: NAT, if any, and one hop less to live. Checksums
// are only adjusted, so one that was wrong stays wrong.
class Rewrite {
 public:
  Rewrite() = default;
  Rewrite(const FiveTuple& before, const FiveTuple& after);

  FiveTuple after(const FiveTuple& before) const;

  // For a packet in which read_flow() has found the flow's data.
  void apply(uint8_t* packet) const {
    if (packet[0] == 0x45) {
      auto& ip = *reinterpret_cast<Ipv4Header*>(packet);
      --ip.time_to_live;
      store(&ip.checksum, adjusted(load<uint16_t>(&ip.checksum), header_change_));
      store(&ip.source, ipv4_addresses_);
      return apply_to_transport(packet + sizeof ip, ip.protocol);
    }
    auto& ip = *reinterpret_cast<Ipv6Header*>(packet);
    --ip.hop_limit;
    store(&ip.source, ipv6_addresses_);
    apply_to_transport(packet + sizeof ip, ip.next_header);
  }

 private:
  // RFC 1624, in the machine's byte order.
  static uint16_t adjusted(uint16_t checksum, uint16_t change) {
    const uint32_t sum = static_cast<uint16_t>(~checksum) + change;
    return static_cast<uint16_t>(~(sum + (sum >> 16)));
  }

  void apply_to_transport(uint8_t* header, uint8_t protocol) const {
    store(header, ports_);
    const bool is_udp = protocol == IPPROTO_UDP;
    uint8_t* field =
        header + (is_udp ? offsetof(UdpHeader, checksum) : offsetof(TcpHeader, checksum));
    const auto old = load<uint16_t>(field);
    if (is_udp && old == 0) return;  // the sender has made none
    const uint16_t checksum = adjusted(old, transport_change_);
    store<uint16_t>(field, is_udp && checksum == 0 ? UINT16_MAX : checksum);
  }

  uint16_t header_change_ = 0;
  uint16_t transport_change_ = 0;
  TransportPorts ports_{};
  std::array<uint32_t, 2> ipv4_addresses_{};
  std::array<IpAddress, 2> ipv6_addresses_{};  // last, so that IPv4 needs a cache line less
};

// All that an lcore does with a flow's packets.
struct FlowAction {
  Adjacency to;
  MacAddress source_mac{};  // towards a device
  uint16_t flow_hash = 0;   // towards a peer
  uint16_t max_size = 0;    // no larger packet has been seen to pass
  Rewrite rewrite;
};

}  // namespace hopstack
