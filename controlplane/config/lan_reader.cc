#include "controlplane/config/lan_reader.h"

#include <absl/strings/ascii.h>

#include "controlplane/config/port_reader.h"
#include "controlplane/mesh/gateway/address_space.h"
#include "controlplane/mesh/gateway/lan_prefix.h"
#include "controlplane/mesh/runtime/names.h"

namespace hopstack {
namespace {

constexpr int kLongestLan = 30;
constexpr size_t kMaxUpstream = 8;

std::string trimmed_text(const Yaml& value) {
  return std::string(trimmed(value.text().value_or("")));
}

uint32_t host_bits(const IpAddress& address, int length) {
  return ipv4_of(address) & (UINT32_MAX >> length);
}

absl::Status read_lan_ipv4(const Yaml& value, GatewayConfig& gateway) {
  const std::string text = trimmed_text(value);
  gateway.services.is_automatic = folded(text) == "auto" || value.boolean().value_or(false);
  if (gateway.services.is_automatic || value.boolean().ok()) return absl::OkStatus();
  const std::optional<IpPrefix> network = IpPrefix::parse(text);
  if (!network || !network->is_ipv4() || network->family_length() > kLongestLan)
    return value.error("\"ipv4\" is auto, or the gateway's address as in 192.168.10.1/24");
  if (const auto objection = objection_to_announcing(*network))
    return value.error("{} {}", network->to_string(), *objection);
  if (network->overlaps(gateway.guest_prefix)) {
    return value.error("{} overlaps {}; set \"guest_prefix\" to another /16", network->to_string(),
                       gateway.guest_prefix.to_string());
  }
  const int length = network->family_length();
  const uint32_t host = host_bits(*parse_ip(text.substr(0, text.find('/'))), length);
  if (host == UINT32_MAX >> length) return value.error("that is the network's broadcast address");
  gateway.services.ipv4 = {mapped(ipv4_of(network->first()) + std::max(host, 1U)), *network};
  return absl::OkStatus();
}

absl::Status read_services(const Yaml& section, GatewayConfig& gateway) {
  LanServices& services = gateway.services;
  if (const Yaml* ipv4 = section.find("ipv4")) RETURN_IF_ERROR(read_lan_ipv4(*ipv4, gateway));
  RETURN_IF_ERROR(section.read("dhcp", services.dhcp));
  RETURN_IF_ERROR(section.read("dns", services.dns));
  RETURN_IF_ERROR(section.read("page", services.page));
  if (services.dhcp && !services.has_ipv4())
    return section.error("\"dhcp\" needs addresses to give out; add \"ipv4: auto\"");
  for (const Yaml& item : section.items_of("upstream")) {
    const std::optional<IpAddress> address = parse_ip(trimmed_text(item));
    if (!address || services.upstream.size() == kMaxUpstream)
      return item.error("\"upstream\" lists the IP addresses of up to {} resolvers", kMaxUpstream);
    services.upstream.push_back(*address);
  }
  return absl::OkStatus();
}

absl::StatusOr<LanDevice> read_lease(const Yaml& item, const LanServices& services) {
  RETURN_IF_ERROR(item.expect_keys({"name", "mac", "address"}));
  const auto text_of = [&](const char* key) {
    return item.find(key) != nullptr ? trimmed_text(*item.find(key)) : "";
  };
  const std::string name = absl::AsciiStrToLower(text_of("name"));
  const std::optional<MacAddress> mac = parse_mac(text_of("mac"));
  const std::optional<IpAddress> address = parse_ip(text_of("address"));
  if (name.empty() || !mac || !address || !is_ipv4(*address))
    return item.error(
        "write a lease as in {{name: nas, mac: \"02:00:00:00:00:01\", address: 192.168.10.5}}");
  if (!is_lease_name(name))
    return item.error(
        "a lease's name has letters, digits and dashes, and is neither any nor gateway");

  const auto& own = services.ipv4;
  if (own && !own->network.holds({*address, IpPrefix::kBits}))
    return item.error("{} lies outside the LAN, {}", to_string(*address), own->network.to_string());
  const int length = own ? own->network.family_length() : LanPrefix::kLength;
  const uint32_t host = host_bits(*address, length);
  if (host == 0 || host == UINT32_MAX >> length ||
      host == (own ? host_bits(own->address, length) : 1))
    return item.error("{} is the gateway's address, or the network's own", to_string(*address));
  for (const LanDevice& other : services.leases) {
    if (other.name == name || other.mac == *mac || host_bits(other.address, length) == host)
      return item.error("the lease \"{}\" has the same name, MAC or address", other.name);
  }
  return LanDevice{name, *mac, *address};
}

}  // namespace

bool is_lease_name(const std::string& name) {
  return !name.empty() && dns_label(name) == name && name != "any" && name != "gateway";
}

absl::Status read_lan(const Yaml& document, GatewayConfig& gateway) {
  if (const Yaml* lan = document.find("lan")) {
    if (lan->is_map()) {
      RETURN_IF_ERROR(lan->expect_keys({"interface", "ipv4", "dhcp", "dns", "page", "upstream"}));
      if (lan->find("interface") == nullptr) return lan->error("\"lan\" needs an \"interface\"");
      RETURN_IF_ERROR(read_services(*lan, gateway));
    }
    ASSIGN_OR_RETURN(gateway.lan,
                     read_interface_name(lan->is_map() ? *lan->find("interface") : *lan));
  }
  for (const Yaml& item : document.items_of("leases")) {
    if (!gateway.services.dhcp) return item.error("\"leases\" needs \"dhcp: true\" under \"lan\"");
    if (gateway.services.leases.size() == kMaxFixedLeases)
      return item.error("there can be {} fixed leases at most", kMaxFixedLeases);
    ASSIGN_OR_RETURN(LanDevice lease, read_lease(item, gateway.services));
    gateway.services.leases.push_back(std::move(lease));
  }
  return absl::OkStatus();
}

}  // namespace hopstack
