#include "proto/wire/address.h"

#include <arpa/inet.h>
#include <fmt/format.h>

#include <charconv>

namespace hopstack {

std::optional<Address> Address::parse(const std::string& text) {
  Ipv6Address ip{};
  return inet_pton(AF_INET6, text.c_str(), ip.data()) == 1 ? owning(ip) : std::nullopt;
}

Ipv6Address Address::host() const {
  Ipv6Address ip{kIpv6Prefix};
  for (size_t i = 1; i < 8; ++i) ip[i] = static_cast<uint8_t>(bits_ >> (8 * (7 - i)));
  ip.back() = 1;
  return ip;
}

std::string Address::to_string() const {
  std::array<char, INET6_ADDRSTRLEN> text{};
  return inet_ntop(AF_INET6, host().data(), text.data(), text.size());
}

std::string to_string(const MacAddress& mac) { return fmt::format("{:02x}", fmt::join(mac, ":")); }

std::optional<MacAddress> parse_mac(std::string_view text) {
  MacAddress mac{};
  if (text.size() != mac.size() * 3 - 1) return std::nullopt;
  for (size_t i = 0; i < mac.size(); ++i) {
    const char* digits = &text[i * 3];
    if (std::from_chars(digits, digits + 2, mac[i], 16).ptr != digits + 2) return std::nullopt;
    if (i > 0 && digits[-1] != ':' && digits[-1] != '-') return std::nullopt;
  }
  return mac;
}

}  // namespace hopstack
