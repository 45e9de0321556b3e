// The names of things on the mesh: nodes, their ports, and the labels of their links.
#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace hopstack {

using Ipv6Address = std::array<uint8_t, 16>;

// 56 bits of the hash of a node's public key. Behind the byte 0xfd they are its IPv6 /64.
class Address {
 public:
  static constexpr uint8_t kIpv6Prefix = 0xfd;
  static constexpr uint64_t kMask = (uint64_t{1} << 56) - 1;

  constexpr Address() = default;
  constexpr explicit Address(uint64_t bits) : bits_(bits & kMask) {}

  // The node whose /64 holds `ip`, if that lies in fd00::/8.
  static constexpr std::optional<Address> owning(const Ipv6Address& ip) {
    if (ip[0] != kIpv6Prefix) return std::nullopt;
    uint64_t bits = 0;
    for (size_t i = 1; i < 8; ++i) bits = bits << 8 | ip[i];
    return Address(bits);
  }

  // From any IPv6 address in a node's /64, as text.
  static std::optional<Address> parse(const std::string& text);

  constexpr uint64_t bits() const { return bits_; }

  // The node's own host, ::1 in its /64.
  Ipv6Address host() const;
  std::string to_string() const;

  auto operator<=>(const Address&) const = default;

  template <typename Hash>
  friend Hash AbslHashValue(Hash hash, Address address) {  // NOLINT(readability-identifier-naming)
    return Hash::combine(std::move(hash), address.bits_);
  }

 private:
  uint64_t bits_ = 0;
};

// Means a link or a tunnel, and only at the node that gave it out.
enum class Label : uint16_t { kNone = 0 };

// A port's place in the config's list.
enum class PortId : uint8_t {};
inline constexpr size_t kMaxPorts = 32;

constexpr size_t index_of(Label label) { return static_cast<size_t>(label); }
constexpr size_t index_of(PortId port) { return static_cast<size_t>(port); }

using MacAddress = std::array<uint8_t, 6>;
inline constexpr MacAddress kBroadcastMac{0xff, 0xff, 0xff, 0xff, 0xff, 0xff};

std::string to_string(const MacAddress& mac);
std::optional<MacAddress> parse_mac(std::string_view text);

}  // namespace hopstack
