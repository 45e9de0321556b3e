#include "controlplane/config/gateway_reader.h"

#include <absl/strings/ascii.h>

#include <cmath>
#include "controlplane/config/port_reader.h"
#include "controlplane/config/text.h"
#include "controlplane/directory/record.h"
#include "controlplane/gateway/address_space.h"
#include "controlplane/names.h"
#include "proto/networks.h"

namespace hopstack {
namespace {

constexpr size_t kMaxPeers = 256;
constexpr size_t kMaxChecks = 8;
constexpr Cost kUdpCost = 10 * kHopCost;
// Ethernet's 1500, less IPv6, UDP and the EtherType.
constexpr uint16_t kUdpMtu = 1450;

absl::StatusOr<IpPrefix> read_prefix(const Yaml& value) {
  ASSIGN_OR_RETURN(const std::string text, value.text());
  if (const auto prefix = IpPrefix::parse(std::string(trimmed(text)))) return *prefix;
  return value.error(
      "\"{}\" is not a prefix; write it as in 192.168.10.0/24 or 2001:db8::/64, and several as [a, "
      "b]",
      printable_name(text));
}

absl::Status read_announced(const Yaml& list, GatewayConfig& gateway) {
  if (list.items().size() > directory::Entry::kMaxPrefixes) {
    return list.error("a node announces {} prefixes at most", directory::Entry::kMaxPrefixes);
  }
  for (const Yaml& item : list.items()) {
    ASSIGN_OR_RETURN(const IpPrefix prefix, read_prefix(item));
    if (const auto objection = objection_to_announcing(prefix))
      return item.error("{} {}", prefix.to_string(), *objection);
    if (prefix.overlaps(gateway.guest_prefix)) {
      return item.error("{} overlaps {}; set \"guest_prefix\" to another /16", prefix.to_string(),
                        gateway.guest_prefix.to_string());
    }
    if (std::ranges::count(gateway.announce, prefix) == 0) gateway.announce.push_back(prefix);
  }
  return absl::OkStatus();
}

absl::StatusOr<UplinkConfig> read_uplink(const Yaml& section) {
  RETURN_IF_ERROR(section.expect_keys({"use", "offer", "check"}));
  UplinkConfig uplink;
  RETURN_IF_ERROR(section.read("use", uplink.use));
  if (const Yaml* offer = section.find("offer")) {
    if (offer->boolean().ok())
      return offer->error(
          "\"offer\" names the interface that leads to the internet, as in \"offer: eth0\"");
    ASSIGN_OR_RETURN(uplink.interface, read_interface_name(*offer));
  }
  for (const Yaml& item : section.items_of("check")) {
    const std::optional<IpAddress> address =
        parse_ip(std::string(trimmed(item.text().value_or(""))));
    if (!address)
      return item.error(
          "\"check\" lists IP addresses, since names may not resolve while the uplink is down");
    if (uplink.checks.size() == kMaxChecks)
      return item.error("there can be {} checks at most", kMaxChecks);
    uplink.checks.push_back(*address);
  }
  if (uplink.is_offered() == uplink.checks.empty()) {
    return section.error(
        "an uplink needs both \"offer\", its interface, and \"check\", some addresses on the "
        "internet that answer ping");
  }
  return uplink;
}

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

absl::StatusOr<GatewayConfig> read_gateway(const Yaml& document) {
  GatewayConfig gateway;
  if (const Yaml* lan = document.find("lan")) {
    ASSIGN_OR_RETURN(gateway.lan, read_interface_name(*lan));
  }
  if (const Yaml* guests = document.find("guest_prefix")) {
    ASSIGN_OR_RETURN(gateway.guest_prefix, read_prefix(*guests));
    if (gateway.guest_prefix.length() != IpPrefix::kMappedBits + kGuestPrefixLength ||
        !gateway.guest_prefix.is_ipv4() || objection_to_announcing(gateway.guest_prefix)) {
      return guests->error("\"guest_prefix\" must be an IPv4 /16 that this home does not use");
    }
  }
  if (const Yaml* announce = document.find("announce"))
    RETURN_IF_ERROR(read_announced(*announce, gateway));
  RETURN_IF_ERROR(document.read("accept_routes", gateway.accept_routes));
  if (const Yaml* uplink = document.find("uplink")) {
    ASSIGN_OR_RETURN(gateway.uplink, read_uplink(*uplink));
    if (gateway.uplink.is_offered() && gateway.uplink.interface == gateway.lan) {
      return uplink->error("{} cannot be both the LAN and the uplink", gateway.lan);
    }
  }
  return gateway;
}

absl::Status read_udp(const Yaml& document, Config& config) {
  const Yaml* listen = document.find("listen");
  if (listen != nullptr) {
    ASSIGN_OR_RETURN(config.listen, read_own_endpoint(*listen, {"[::]"}));
  }
  for (const Yaml& item : document.items_of("peers")) {
    const std::optional<HostPort> peer = parse_host_port(item.text().value_or(""));
    if (!peer)
      return item.error(
          "a peer is a host name or an address, with a port if that is not {}, as in "
          "\"mill.example:4000\" or \"[2001:db8::1]:4000\"",
          kDefaultUdpPort);
    if (config.peers.size() == kMaxPeers)
      return item.error("there can be {} peers at most", kMaxPeers);
    config.peers.push_back(*peer);
  }

  PortConfig port{
      .kind = PortConfig::Kind::kUdp, .device = "udp", .cost = kUdpCost, .mtu = kUdpMtu};
  if (const Yaml* cost = document.find("peer_cost")) {
    ASSIGN_OR_RETURN(port.cost, read_cost(*cost));
  }
  if (listen == nullptr && document.find("peers") == nullptr) return absl::OkStatus();
  if (config.ports.size() == kMaxPorts)
    return document.error("links over UDP need one of the {} ports", kMaxPorts);
  config.ports.push_back(std::move(port));
  return absl::OkStatus();
}

}  // namespace hopstack
