#include "controlplane/config/allow_reader.h"

#include <charconv>

#include "controlplane/mesh/gateway/address_space.h"
#include "controlplane/mesh/keys/identity.h"
#include "controlplane/mesh/runtime/names.h"

namespace hopstack {
namespace {

constexpr size_t kMaxRules = 256;
constexpr size_t kMaxItems = 256;

std::string word_in(const Yaml& value) { return std::string(trimmed(value.text().value_or(""))); }

// A part that a template has left empty must not come to match everything.
absl::StatusOr<std::span<const Yaml>> part_of(const Yaml& rule, std::string_view key) {
  const Yaml* part = rule.find(key);
  if (part != nullptr && part->items().empty())
    return part->error("\"{}\" is empty; fill it in, or leave it out", key);
  if (part != nullptr && part->items().size() > kMaxItems)
    return part->error("\"{}\" can list {} at most", key, kMaxItems);
  return rule.items_of(key);
}

// Whoever writes an address with its network's length may mean either.
absl::Status add_prefix(const Yaml& value, const IpPrefix& prefix, IpPrefixes& prefixes) {
  const std::string address = word_in(value).substr(0, word_in(value).find('/'));
  if (parse_ip(address) != prefix.first())
    return value.error("this could be one device or many; write {} or {}", address,
                       prefix.to_string());
  prefixes.push_back(prefix);
  return absl::OkStatus();
}

absl::Status read_from(const Yaml& item, AllowRule& rule) {
  ASSIGN_OR_RETURN(const auto sources, part_of(item, "from"));
  bool is_for_anyone = false;
  for (const Yaml& source : sources) {
    if (folded(word_in(source)) == "any") {
      is_for_anyone = true;
    } else if (const std::optional<Address> node = node_named_by(source)) {
      rule.nodes.push_back(*node);
    } else if (const std::optional<IpPrefix> prefix = IpPrefix::parse(word_in(source))) {
      RETURN_IF_ERROR(add_prefix(source, *prefix, rule.sources));
    } else {
      return source.error(
          "\"from\" takes any, public keys or addresses, and \"{}\" is none of them; `hopstack "
          "status` shows a node's key",
          printable_name(word_in(source)));
    }
  }
  if (is_for_anyone) rule = {};
  return absl::OkStatus();
}

absl::Status read_to(const Yaml& item, const std::vector<LanDevice>& leases, Service& service) {
  ASSIGN_OR_RETURN(const auto places, part_of(item, "to"));
  bool is_anywhere = false;
  for (const Yaml& place : places) {
    if (folded(word_in(place)) == "any") {
      is_anywhere = true;
    } else if (folded(word_in(place)) == "gateway") {
      service.to_gateway = true;
    } else if (const std::optional<IpPrefix> prefix = IpPrefix::parse(word_in(place))) {
      RETURN_IF_ERROR(add_prefix(place, *prefix, service.to));
    } else if (const auto lease =
                   std::ranges::find(leases, folded(word_in(place)),
                                     [](const LanDevice& one) { return folded(one.name); });
               lease != leases.end()) {
      service.to.emplace_back(lease->address);
      service.devices.push_back(lease->mac);
    } else {
      return place.error(
          "\"to\" takes an address, a prefix or gateway, or the name of one of the \"leases\", and "
          "\"{}\" is none of them",
          printable_name(word_in(place)));
    }
  }
  if (is_anywhere) service = {};
  return absl::OkStatus();
}

// Zero if it is none.
uint16_t port_in(std::string_view text) {
  text = trimmed(text);
  uint16_t port = 0;
  const char* end = text.data() + text.size();
  return std::from_chars(text.data(), end, port).ptr == end ? port : 0;
}

absl::Status read_port_ranges(const Yaml& item, std::string_view key,
                              std::vector<PortRange>& ranges) {
  ASSIGN_OR_RETURN(const auto ports, part_of(item, key));
  for (const Yaml& port : ports) {
    const std::string text = folded(word_in(port)) == "any" ? "1-65535" : word_in(port);
    const size_t dash = text.find('-');
    const PortRange range{port_in(text.substr(0, dash)), port_in(text.substr(dash + 1))};
    if (range.first == 0 || range.last < range.first) {
      return port.error(
          "\"{}\" takes ports from 1 to 65535, ranges such as 8000-8080, or any, and \"{}\" is "
          "none of them",
          key, printable_name(text));
    }
    ranges.push_back(range);
  }
  return absl::OkStatus();
}

absl::Status read_port_lists(const Yaml& item, PortLists& ports) {
  RETURN_IF_ERROR(read_port_ranges(item, "tcp", ports.tcp));
  return read_port_ranges(item, "udp", ports.udp);
}

// `example` shows an item of the list.
absl::Status expect_rules(const Yaml& list, std::string_view example,
                          std::initializer_list<std::string_view> keys) {
  if (list.items().size() > kMaxRules)
    return list.error("there can be {} rules at most", kMaxRules);
  for (const Yaml& item : list.items()) {
    if (!item.is_map()) return item.error("write a rule as in {}", example);
    RETURN_IF_ERROR(item.expect_keys(keys));
  }
  return absl::OkStatus();
}

bool share_a_port(const PortLists& some, const PortLists& others) {
  const auto overlap = [](const std::vector<PortRange>& these,
                          const std::vector<PortRange>& those) {
    return std::ranges::any_of(these, [&](PortRange one) {
      return std::ranges::any_of(those, [&](PortRange other) {
        return one.first <= other.last && other.first <= one.last;
      });
    });
  };
  return overlap(some.tcp, others.tcp) || overlap(some.udp, others.udp);
}

absl::StatusOr<PortForward> read_one_forward(const Yaml& item, const GatewayConfig& gateway) {
  PortForward rule;
  Service& service = rule.service;
  RETURN_IF_ERROR(read_to(item, gateway.services.leases, service));
  RETURN_IF_ERROR(read_port_lists(item, service.ports));
  if (service.to_gateway) return item.error("\"uplink.open\" opens a port of the gateway itself");
  if (service.to.size() != 1 || service.to[0].length() != IpPrefix::kBits)
    return item.error(
        "\"to\" must be one device: the name of one of the \"leases\", or an address");
  if (service.ports.empty()) return item.error("say which port, with \"tcp\" or \"udp\"");
  if (item.find("port") != nullptr) {
    RETURN_IF_ERROR(item.read("port", rule.device_port.emplace(), 1, UINT16_MAX));
    for (const auto& [protocol, ranges] : service.ports.by_protocol()) {
      if (ranges.size() > 1 || ranges[0].first != ranges[0].last)
        return item.error("with \"port\", only one port can be forwarded; write a rule for each");
    }
  }
  if (share_a_port(service.ports, gateway.uplink.all_open()))
    return item.error("\"uplink.open\" keeps that port for the gateway; forward another");
  for (const PortForward& other : gateway.forward) {
    if (share_a_port(service.ports, other.service.ports))
      return item.error("an earlier rule forwards that port; a port can lead to only one device");
  }
  return rule;
}

}  // namespace

absl::StatusOr<IpPrefix> read_prefix(const Yaml& value) {
  ASSIGN_OR_RETURN(const std::string text, value.text());
  if (const auto prefix = IpPrefix::parse(std::string(trimmed(text)))) return *prefix;
  return value.error(
      "\"{}\" is not a prefix; write it as in 192.168.10.0/24 or 2001:db8::/64, and several as [a, "
      "b]",
      printable_name(text));
}

std::optional<Address> node_named_by(const Yaml& value) {
  if (PublicKey key; parse_key(word_in(value), key)) return address_of(key);
  const std::optional<IpPrefix> prefix = IpPrefix::parse(word_in(value));
  const std::optional<Address> node = prefix ? Address::owning(prefix->first()) : std::nullopt;
  if (!node || is_reserved_for_lans(*node)) return std::nullopt;
  const bool is_whole =
      *prefix == prefix_of(*node) || *prefix == IpPrefix(node->host(), IpPrefix::kBits);
  return is_whole ? node : std::nullopt;
}

absl::StatusOr<std::vector<AllowRule>> read_allow(const Yaml& list,
                                                  const std::vector<LanDevice>& leases) {
  if (list.kind() == Yaml::Kind::kNull) {
    return list.error(
        "\"allow\" is empty; write [] for nothing, or [{{from: any}}] to open everything");
  }
  RETURN_IF_ERROR(expect_rules(list, "{from: PUBLIC_KEY, to: 192.168.10.5, tcp: [80, 443]}",
                               {"from", "to", "tcp", "udp"}));
  std::vector<AllowRule> rules;
  for (const Yaml& item : list.items()) {
    AllowRule& rule = rules.emplace_back();
    RETURN_IF_ERROR(read_from(item, rule));
    RETURN_IF_ERROR(read_to(item, leases, rule.service));
    RETURN_IF_ERROR(read_port_lists(item, rule.service.ports));
  }
  return rules;
}

absl::StatusOr<std::vector<PortLists>> read_open_ports(const Yaml& list) {
  RETURN_IF_ERROR(expect_rules(list, "{tcp: 22}", {"tcp", "udp"}));
  std::vector<PortLists> ports;
  for (const Yaml& item : list.items()) {
    if (item.children().empty()) return item.error("say which port, with \"tcp\" or \"udp\"");
    RETURN_IF_ERROR(read_port_lists(item, ports.emplace_back()));
  }
  return ports;
}

absl::Status read_forward(const Yaml& list, GatewayConfig& gateway) {
  RETURN_IF_ERROR(expect_rules(list, "{tcp: 443, to: nas}", {"tcp", "udp", "to", "port"}));
  for (const Yaml& item : list.items()) {
    if (gateway.lan.empty())
      return item.error("\"forward\" leads to a device, so it needs \"lan\"");
    ASSIGN_OR_RETURN(PortForward rule, read_one_forward(item, gateway));
    gateway.forward.push_back(std::move(rule));
  }
  return absl::OkStatus();
}

}  // namespace hopstack
