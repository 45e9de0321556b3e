// Ordinary IP addresses, prefixes and UDP endpoints, of either family.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "proto/base/bytes.h"
#include "proto/wire/address.h"
#include "proto/wire/prefix_map.h"

namespace hopstack {

// An IPv4 address stands as ::ffff:a.b.c.d, so that one table serves both families.
using IpAddress = Ipv6Address;

inline IpAddress mapped(uint32_t ipv4) {
  IpAddress address{};
  store(&address[8], BigEndian<uint64_t>(uint64_t{0xffff} << 32 | ipv4));
  return address;
}
inline bool is_ipv4(const IpAddress& address) {
  return load<uint64_t>(address.data()) == 0 &&
         load<BigEndian<uint32_t>>(&address[8]).get() == 0xffff;
}
inline uint32_t ipv4_of(const IpAddress& address) {
  return load<BigEndian<uint32_t>>(&address[12]).get();
}
std::optional<IpAddress> parse_ip(const std::string& text);
std::string to_string(const IpAddress& address);

class IpPrefix {
 public:
  static constexpr int kBits = 128;
  static constexpr int kMappedBits = 96;

  IpPrefix() = default;
  // `length` counts all 128 bits. Those of `address` that lie past it are cleared.
  IpPrefix(const IpAddress& address, int length);
  explicit IpPrefix(const IpAddress& address) : IpPrefix(address, kBits) {}
  static IpPrefix ipv4(uint32_t address, int length) {
    return {mapped(address), kMappedBits + length};
  }
  // As in "192.168.1.0/24". An address alone is a prefix of one.
  static std::optional<IpPrefix> parse(const std::string& text);

  const IpAddress& first() const { return first_; }
  int length() const { return length_; }
  bool is_ipv4() const { return hopstack::is_ipv4(first_); }
  // As it is written.
  int family_length() const { return length_ - (is_ipv4() ? kMappedBits : 0); }
  bool holds(const IpPrefix& other) const {
    return length_ <= other.length_ && IpPrefix(other.first_, length_) == *this;
  }
  bool overlaps(const IpPrefix& other) const { return holds(other) || other.holds(*this); }
  std::string to_string() const;

  auto operator<=>(const IpPrefix&) const = default;

  template <typename Hash>
  // NOLINTNEXTLINE(readability-identifier-naming)
  friend Hash AbslHashValue(Hash hash, const IpPrefix& prefix) {
    return Hash::combine(std::move(hash), load<uint64_t>(prefix.first_.data()),
                         load<uint64_t>(&prefix.first_[8]), prefix.length_);
  }

 private:
  IpAddress first_{};
  uint8_t length_ = 0;
};
using IpPrefixes = std::vector<IpPrefix>;

// A host's address, with the network that it lies in.
struct InterfaceAddress {
  IpAddress address;
  IpPrefix network;

  std::string to_string() const {
    return hopstack::to_string(address) + "/" + std::to_string(network.family_length());
  }
  bool operator==(const InterfaceAddress&) const = default;
};

// The /64 of a node, and the /8 of them all.
inline IpPrefix prefix_of(Address node) { return {node.host(), 64}; }
inline IpPrefix mesh_prefix() { return {Address().host(), 8}; }
// The nodes within a prefix such as "fd40::/12", or the one that has an address.
std::optional<Prefix> parse_nodes(const std::string& text);
// All of IPv4, and the global addresses of IPv6.
inline IpPrefix internet(bool ipv4) { return ipv4 ? IpPrefix::ipv4(0, 0) : IpPrefix({0x20}, 3); }

// Such as the far end of a link over UDP.
struct SocketAddress {
  IpAddress address{};
  uint16_t port = 0;

  std::string to_string() const;
  auto operator<=>(const SocketAddress&) const = default;
};

// To the rest of the node, the UDP port is a segment on which each endpoint has this address.
MacAddress mac_of(const SocketAddress& endpoint);

}  // namespace hopstack
