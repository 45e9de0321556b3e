#include "controlplane/config/gateway_reader.h"

#include "controlplane/config/allow_reader.h"
#include "controlplane/config/lan_reader.h"
#include "controlplane/config/uplink_reader.h"
#include "controlplane/mesh/directory/record.h"
#include "controlplane/mesh/gateway/address_space.h"
#include "controlplane/mesh/runtime/text.h"
#include "proto/planes/networks.h"

namespace hopstack {
namespace {

constexpr size_t kMaxListedRoutes = 1024;

absl::Status read_announced(const Yaml& list, GatewayConfig& gateway) {
  if (list.items().size() + (gateway.services.has_ipv4() ? 1 : 0) >
      directory::Entry::kMaxPrefixes) {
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

absl::Status read_accepted(const Yaml& value, GatewayConfig& gateway) {
  const std::string word(trimmed(value.text().value_or("")));
  if (const absl::StatusOr<bool> all = value.boolean(); all.ok()) {
    gateway.accept_routes = *all ? AcceptRoutes::kAll : AcceptRoutes::kNone;
  } else if (folded(word) == "private") {
    gateway.accept_routes = AcceptRoutes::kPrivate;
  } else if (!value.is_list() && !IpPrefix::parse(word)) {
    return value.error("\"accept_routes\" must be true, false, private or a list of prefixes");
  } else if (value.items().size() > kMaxListedRoutes) {
    return value.error("\"accept_routes\" can list {} prefixes at most", kMaxListedRoutes);
  } else {
    for (const Yaml& item : value.items()) {
      ASSIGN_OR_RETURN(gateway.listed_routes.emplace_back(), read_prefix(item));
      gateway.accept_routes = AcceptRoutes::kListed;
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<FastPathMode> read_fast_path(const Yaml& value) {
  if (const absl::StatusOr<bool> on = value.boolean(); on.ok())
    return *on ? FastPathMode::kOn : FastPathMode::kOff;
  RETURN_IF_ERROR(value.choice(std::array<std::string_view, 3>{"auto", "true", "false"}).status());
  return FastPathMode::kAuto;
}

}  // namespace

absl::StatusOr<GatewayConfig> read_gateway(const Yaml& document) {
  GatewayConfig gateway;
  if (const Yaml* guests = document.find("guest_prefix")) {
    ASSIGN_OR_RETURN(gateway.guest_prefix, read_prefix(*guests));
    if (gateway.guest_prefix.length() != IpPrefix::kMappedBits + kGuestPrefixLength ||
        !gateway.guest_prefix.is_ipv4() || objection_to_announcing(gateway.guest_prefix)) {
      return guests->error("\"guest_prefix\" must be an IPv4 /16 that this home does not use");
    }
  }
  RETURN_IF_ERROR(read_lan(document, gateway));
  if (const Yaml* announce = document.find("announce"))
    RETURN_IF_ERROR(read_announced(*announce, gateway));
  if (const Yaml* accepted = document.find("accept_routes"))
    RETURN_IF_ERROR(read_accepted(*accepted, gateway));
  if (const Yaml* allow = document.find("allow")) {
    ASSIGN_OR_RETURN(gateway.allow, read_allow(*allow, gateway.services.leases));
  } else if (!gateway.lan.empty()) {
    gateway.allow.emplace();
  }
  if (const Yaml* fast_path = document.find("fast_path")) {
    ASSIGN_OR_RETURN(gateway.fast_path, read_fast_path(*fast_path));
  }
  if (const Yaml* uplink = document.find("uplink")) {
    ASSIGN_OR_RETURN(gateway.uplink, read_uplink(*uplink));
    if (!gateway.lan.empty() && gateway.uplink.interface == gateway.lan) {
      return uplink->error("{} cannot be both the LAN and the uplink", gateway.lan);
    }
  }
  if (const Yaml* forward = document.find("forward"))
    RETURN_IF_ERROR(read_forward(*forward, gateway));
  return gateway.services.ipv4 ? gateway.with_lan_address(*gateway.services.ipv4) : gateway;
}

}  // namespace hopstack
