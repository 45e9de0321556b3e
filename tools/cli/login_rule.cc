#include "tools/cli/login_rule.h"

#include <fmt/format.h>

#include "controlplane/host/view/zones.h"
#include "controlplane/mesh/gateway/address_space.h"
#include "tools/command/ssh_login.h"

namespace hopstack {
namespace {

bool has_port(const std::vector<PortRange>& ranges, uint16_t port) {
  return std::ranges::any_of(
      ranges, [port](PortRange range) { return range.first <= port && port <= range.last; });
}

std::optional<Address> node_of(const IpAddress& address) {
  const std::optional<Address> node = Address::owning(address);
  return node && !is_reserved_for_lans(*node) ? node : std::nullopt;
}

bool comes_from_mesh(const SshLogin& login, const Config& config) {
  const std::optional<Address> called = node_of(login.server.address);
  if (login.interface() == config.tap ||
      config.gateway.guest_prefix.holds(IpPrefix(login.client)) ||
      (called && node_of(login.client).value_or(*called) != called)) {
    return true;
  }
  // Another home's device, unless the mesh is merely the default route.
  return interface_name(interface_towards(login.client)) == config.tap &&
         std::ranges::none_of(kernel_addresses().value_or(std::vector<KernelAddress>()),
                              [&](const KernelAddress& own) {
                                return own.address == login.server.address &&
                                       interface_name(own.interface) == login.interface();
                              });
}

absl::StatusOr<std::string> open_to_home(const SshLogin& login, const GatewayConfig& config,
                                         ListEditor& editor) {
  const std::optional<Address> node = node_of(login.client);
  const uint16_t port = login.server.port;
  for (const AllowRule& rule : *config.allow) {
    const Service& service = rule.service;
    if ((rule.is_for_anyone() || std::ranges::count(rule.nodes, node) > 0 ||
         any_holds(rule.sources, IpPrefix(login.client))) &&
        (service.is_anywhere() || service.to_gateway) &&
        (service.ports.empty() || has_port(service.ports.tcp, port))) {
      return "";
    }
  }
  const std::string from = node ? node->to_string() : to_string(login.client);
  RETURN_IF_ERROR(editor.append("allow", {{"from", from}, {"to", "gateway"}, {"tcp", port}},
                                "keeps SSH reachable"));
  return fmt::format(
      "You are logged in through the mesh, so \"allow\" keeps SSH (tcp {}) open to {}. "
      "`hopstack allow` lists that rule, and --remove takes it away.",
      port, from);
}

}  // namespace

absl::StatusOr<std::string> keep_login_open(const Config& config, ListEditor& editor) {
  const GatewayConfig& gateway = config.gateway;
  const std::optional<SshLogin> login = SshLogin::find();
  if (!login || gateway.lan.empty()) return "";
  if (comes_from_mesh(*login, config)) return open_to_home(*login, gateway, editor);

  const std::string side = login->interface();
  const uint16_t port = login->server.port;
  if (side.empty() || side == gateway.lan) return "";
  ASSIGN_OR_RETURN(const HostView host, HostView::take(true));
  const Zones zones = Zones::of(config, host);
  if (std::ranges::count(zones.open_port_addresses(host), login->server.address,
                         &KernelAddress::address) > 0) {
    return "";
  }
  Interfaces closed = zones.lines;
  closed.insert(zones.ports_with_router.begin(), zones.ports_with_router.end());
  if (!closed.contains(side)) {
    return !zones.ports.contains(side)
               ? ""
               : fmt::format(
                     "You are logged in at an address that the mesh's port {} has made up itself, "
                     "and that takes no new logins. This one stays open; give that port a "
                     "permanent address for the next.",
                     side);
  }
  if (has_port(gateway.uplink.all_open().tcp, port)) return "";
  RETURN_IF_ERROR(editor.append("uplink.open", {{"tcp", port}}, "keeps SSH reachable"));
  return fmt::format(
      "You are logged in through {0}, so \"uplink.open\" keeps SSH (tcp {1}) open to the line's "
      "side ({2}). `hopstack forward --remove gateway --tcp {1}` closes it.",
      side, port, fmt::join(closed, ", "));
}

}  // namespace hopstack
