#include "controlplane/config/allow_reader.h"

#include <charconv>

#include "controlplane/gateway/address_space.h"
#include "controlplane/keys/identity.h"
#include "proto/base/names.h"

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
      service.to.emplace_back(lease->address, IpPrefix::kBits);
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
  if (list.kind() == Yaml::Kind::kNull)
    return list.error("\"allow\" is empty; remove it to open everything, or write [] for nothing");
  if (list.items().size() > kMaxRules)
    return list.error("there can be {} rules at most", kMaxRules);
  std::vector<AllowRule> rules;
  for (const Yaml& item : list.items()) {
    if (!item.is_map())
      return item.error(
          "write a rule as in {{from: PUBLIC_KEY, to: 192.168.10.5, tcp: [80, 443]}}");
    RETURN_IF_ERROR(item.expect_keys({"from", "to", "tcp", "udp"}));
    AllowRule& rule = rules.emplace_back();
    RETURN_IF_ERROR(read_from(item, rule));
    RETURN_IF_ERROR(read_to(item, leases, rule.service));
    RETURN_IF_ERROR(read_port_ranges(item, "tcp", rule.service.tcp));
    RETURN_IF_ERROR(read_port_ranges(item, "udp", rule.service.udp));
  }
  return rules;
}

}  // namespace hopstack
