#include "proto/ip/addresses.h"

#include <absl/hash/hash.h>
#include <arpa/inet.h>
#include <fmt/core.h>

#include <charconv>

namespace hopstack {

std::optional<IpAddress> parse_ip(const std::string& text) {
  IpAddress address = mapped(0);
  const bool parsed = inet_pton(AF_INET, text.c_str(), &address[12]) == 1 ||
                      inet_pton(AF_INET6, text.c_str(), address.data()) == 1;
  return parsed ? std::optional(address) : std::nullopt;
}

std::string to_string(const IpAddress& address) {
  std::array<char, INET6_ADDRSTRLEN> text{};
  return is_ipv4(address) ? inet_ntop(AF_INET, &address[12], text.data(), text.size())
                          : inet_ntop(AF_INET6, address.data(), text.data(), text.size());
}

IpPrefix::IpPrefix(const IpAddress& address, int length) : length_(static_cast<uint8_t>(length)) {
  std::copy_n(address.begin(), length / 8, first_.begin());
  if (length % 8 != 0) first_[length / 8] = address[length / 8] & (0xff00 >> length % 8);
}

std::optional<IpPrefix> IpPrefix::parse(const std::string& text) {
  const size_t slash = text.find('/');
  const std::optional<IpAddress> address = parse_ip(text.substr(0, slash));
  if (!address) return std::nullopt;
  if (slash == std::string::npos) return IpPrefix(*address, kBits);

  uint8_t written = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(&text[slash + 1], end, written);
  const int length = written + (text.find(':') == std::string::npos ? kMappedBits : 0);
  if (error != std::errc() || stop != end || length > kBits) return std::nullopt;
  return IpPrefix(*address, length);
}

std::optional<Prefix> parse_nodes(const std::string& text) {
  const std::optional<IpPrefix> prefix = IpPrefix::parse(text);
  const int length = prefix ? prefix->length() - mesh_prefix().length() : 0;
  if (length <= 0 || !mesh_prefix().holds(*prefix)) return std::nullopt;
  return Prefix(*Address::owning(prefix->first()), std::min(length, Prefix::kWholeAddress));
}

std::string IpPrefix::to_string() const {
  return fmt::format("{}/{}", hopstack::to_string(first_), family_length());
}

std::string SocketAddress::to_string() const {
  const std::string host = hopstack::to_string(address);
  return is_ipv4(address) ? fmt::format("{}:{}", host, port) : fmt::format("[{}]:{}", host, port);
}

// Abseil's hash differs from process to process, which is fine: these addresses never leave one.
MacAddress mac_of(const SocketAddress& endpoint) {
  const uint64_t hash = absl::HashOf(endpoint.address, endpoint.port);
  auto mac = load<MacAddress>(&hash);
  mac[0] = (mac[0] & 0xfc) | 0x02;
  return mac;
}

}  // namespace hopstack
