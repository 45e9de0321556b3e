#include "controlplane/config/socket_reader.h"

#include <absl/strings/ascii.h>

#include <cmath>

#include "controlplane/config/port_reader.h"
#include "controlplane/mesh/runtime/names.h"
#include "controlplane/mesh/runtime/text.h"

namespace hopstack {
namespace {

constexpr size_t kMaxPeers = 256;
constexpr Cost kUdpCost = 10 * kHopCost;
// Ethernet's 1500, less IPv6, UDP and the EtherType.
constexpr uint16_t kUdpMtu = 1450;

}  // namespace

std::optional<HostPort> parse_host_port(std::string_view text, uint16_t usual_port) {
  text = trimmed(text);
  if (folded(text).starts_with("udp://")) text.remove_prefix(6);
  HostPort result{std::string(text), usual_port};
  if (parse_ip(result.host)) return result;

  if (const size_t colon = text.rfind(':');
      colon != std::string_view::npos && !text.ends_with(']')) {
    const double port = parse_number(text.substr(colon + 1)).value_or(0);
    if (port < 1 || port > UINT16_MAX || port != std::floor(port)) return std::nullopt;
    result = {std::string(text.substr(0, colon)), static_cast<uint16_t>(port)};
  }
  std::string& host = result.host;
  if (host.starts_with('[') && host.ends_with(']')) {
    host = host.substr(1, host.size() - 2);
    return parse_ip(host) ? std::optional(result) : std::nullopt;
  }
  const auto is_plain = [](char letter) {
    return absl::ascii_isalnum(letter) || letter == '-' || letter == '.' || letter == '_';
  };
  return !host.empty() && host.size() < 254 && std::ranges::all_of(host, is_plain)
             ? std::optional(result)
             : std::nullopt;
}

absl::StatusOr<SocketAddress> read_own_endpoint(const Yaml& value, const HostPort& usual) {
  ASSIGN_OR_RETURN(std::string text, value.text());
  if (parse_number(text)) text.insert(0, ":");
  if (text.starts_with(':') && text.rfind(':') == 0) text.insert(0, usual.host);
  const std::optional<HostPort> where = parse_host_port(text, usual.port);
  const std::optional<IpAddress> address = where ? parse_ip(where->host) : std::nullopt;
  if (address) return SocketAddress{*address, where->port};
  return value.error(
      "\"{}\" must be a port from 1 to 65535, or an address with one, as in \"[::]:4000\"",
      printable_name(value.key()));
}

absl::Status read_udp(const Yaml& document, Config& config) {
  const Yaml* listen = document.find("listen");
  if (listen != nullptr) {
    ASSIGN_OR_RETURN(config.listen, read_own_endpoint(*listen, {"[::]"}));
  }
  for (const Yaml& item : document.items_of("peers")) {
    if (item.is_map()) RETURN_IF_ERROR(item.expect_keys({"address", "rate"}));
    const Yaml* address = item.is_map() ? item.find("address") : &item;
    if (address == nullptr) return item.error("a peer needs an \"address\"");
    std::optional<HostPort> peer = parse_host_port(address->text().value_or(""));
    if (!peer)
      return item.error(
          "a peer is a host name or an address, with a port if that is not {}, as in "
          "\"mill.example:4000\" or \"[2001:db8::1]:4000\"",
          kDefaultUdpPort);
    if (config.peers.size() == kMaxPeers)
      return item.error("there can be {} peers at most", kMaxPeers);
    RETURN_IF_ERROR(read_rates(item, "rate", peer->rate));
    config.peers.push_back(*peer);
  }

  PortConfig port{.kind = PortKind::kUdp, .device = "udp", .cost = kUdpCost, .mtu = kUdpMtu};
  if (const Yaml* cost = document.find("peer_cost")) {
    ASSIGN_OR_RETURN(port.cost, read_cost(*cost));
    port.is_cost_configured = true;
  }
  RETURN_IF_ERROR(read_rates(document, "peer_rate", port.rate));
  RETURN_IF_ERROR(document.read("peer_shaping", port.shaping));
  if (listen == nullptr && document.find("peers") == nullptr) return absl::OkStatus();
  if (config.ports.size() == kMaxPorts)
    return document.error("links over UDP need one of the {} ports", kMaxPorts);
  config.ports.push_back(std::move(port));
  return absl::OkStatus();
}

}  // namespace hopstack
