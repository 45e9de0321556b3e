#include "tools/daemon/host/firewall_rules.h"

#include <absl/strings/str_replace.h>
#include <absl/strings/str_split.h>
#include <fmt/format.h>

#include "proto/planes/networks.h"
#include "proto/wire/train.h"
#include "tools/daemon/host/policy.h"

namespace hopstack {
namespace {

// In these, a line with IP or ICMP stands for one of each family, and # for its 4 or 6.

// On every node. The packet socket has its copy of a train by now, and routing would log it as a
// martian. The underlay's datagrams and the uplink's checks may come from anywhere.
constexpr std::string_view kGuardChains = R"(
chain sources {
  type filter hook prerouting priority raw;
  iifname { $tap, "lo" } accept
  ip daddr $train_address udp dport $train_port drop
  udp dport $udp_port udp dport != 0 fib daddr type local accept
  iifname $uplink ICMP type echo-reply fib daddr type local accept
  IP saddr @meshed# drop
  iif @outside IP saddr @home# drop
  IP saddr @offered# fib saddr . iif oif missing jump misplaced
}
chain misplaced {
  iif @outside drop
  fib daddr oifname $tap drop
}
chain leaks {
  type filter hook postrouting priority filter;
  oifname { $tap, "lo" } accept
  meta mark $mark accept
  IP daddr @meshed# drop
  oif @outside IP daddr @home# drop
}
)";

// Without conntrack, which a node that is no gateway should not pay for.
constexpr std::string_view kPlainNodeChains = R"(
chain forward {
  type filter hook forward priority filter;
  iif @outside oifname $tap IP saddr != @offered# drop
}
)";

constexpr std::string_view kGatewayChains = R"(
chain input {
  type filter hook input priority filter;
  iifname $lan icmpv6 type nd-router-advert fib saddr . iif type local drop
  iifname $tap IP daddr != @offered# drop
  iifname != { $lan, "lo" } IP daddr @lan_addresses# tcp dport @lan_tcp_ports drop
  iifname != { $lan, "lo" } IP daddr @lan_addresses# udp dport @lan_udp_ports drop
  iifname != { $tap, "lo" } ip6 daddr $host meta l4proto { tcp, udp } th dport @guest_ports drop
  $input_checks
}
chain forward {
  type filter hook forward priority filter;
  iifname $tap oifname $tap drop
  iifname { $tap, $uplink } tcp flags syn tcp option maxseg size set rt mtu
  oifname { $tap, $uplink } tcp flags syn tcp option maxseg size set rt mtu
  $forward_checks
  oifname $tap IP saddr @offered# accept
  oifname $tap iif @outside jump answers_only
  ct state established,related accept
  iifname $tap IP daddr @offered# accept
  iifname { $tap, $lan } oifname $uplink accept
  iifname $tap drop
  oifname $tap iifname $lan accept
  $closing
}
chain answers_only {
  ct state related return
  iifname $uplink ct direction reply return
  drop
}
chain not_into_home {
  ct status dnat return
  IP saddr @offered# return
  oifname $lan drop
  IP daddr @offered# drop
}
chain postrouting {
  type nat hook postrouting priority srcnat;
  oifname $tap IP saddr @offered# IP daddr @mutual# accept
  oifname $tap ip6 saddr != $prefix snat ip6 to $host
  oifname $tap meta nfproto ipv4 masquerade
  iifname $tap oifname $uplink IP daddr != @offered# masquerade
  iifname $lan oifname $uplink meta nfproto ipv4 masquerade
  iifname $lan oifname $uplink ip6 saddr fc00::/7 masquerade
}
)";

// Each packet is judged by its connection's first, so a connection ends with the rule for it.
constexpr std::string_view kAllowChains = R"(
chain output {
  type filter hook output priority filter;
  oifname $tap ct direction reply jump to_gateway
}
chain to_gateway {
  $always_allowed
  $gateway_permits
  goto forbidden
}
chain to_devices {
  $always_allowed
  ct original IP daddr != @offered# return
  $device_permits
  goto forbidden
}
chain forbidden {
  $reset
  drop
}
chain from_strangers {
  ct direction reply return
  ct state related return
  ICMP type echo-request return
  icmpv6 type { mld-listener-query, nd-router-advert, nd-neighbor-solicit, nd-neighbor-advert } return
  udp dport { 68, 546, $udp_port } return
  IP saddr @offered# return
  IP daddr @port_addresses# return
  drop
}
)";
constexpr std::string_view kAlwaysAllowed = R"(iifname $tap ct direction reply return
  ct state related return
  ct status expected return
  ICMP type { echo-request, echo-reply } return)";
constexpr std::string_view kInputChecks = R"(iifname $tap jump to_gateway
  iif @ports jump from_strangers)";
constexpr std::string_view kForwardChecks = R"(iifname $tap jump to_devices
  oifname $tap ct direction reply jump to_devices)";

// While another's uplink is the default route, a connection that began outside the mesh stays
// there.
constexpr std::string_view kMarkingChains = R"(
chain mark_incoming {
  type filter hook prerouting priority mangle;
  iifname != { $tap, "lo" } ct state new ct mark 0 fib daddr type local ct mark set $mark
  ct mark $mark meta mark set $mark
}
chain mark_outgoing {
  type route hook output priority mangle;
  meta mark $mark ct mark set $mark
  ct mark $mark meta mark set $mark
}
)";

std::string for_both_families(const std::string& text) {
  std::string result;
  for (const auto line : absl::StrSplit(text, '\n')) {
    const std::string ipv4 =
        absl::StrReplaceAll(line, {{"IP ", "ip "}, {"ICMP ", "icmp "}, {"#", "4"}});
    result += ipv4 + '\n';
    if (ipv4 != line)
      result +=
          absl::StrReplaceAll(line, {{"IP ", "ip6 "}, {"ICMP ", "icmpv6 "}, {"#", "6"}}) + '\n';
  }
  return result;
}

std::string set_of(std::string_view name, std::string_view type, const auto& elements) {
  return fmt::format(
      "set {} {{ type {}; {} }}\n", name, type,
      elements.empty() ? "" : fmt::format("elements = {{ {} }};", fmt::join(elements, ", ")));
}

// The sets NAME4 and NAME6. Their intervals must not overlap.
std::string sets_of(std::string_view name, IpPrefixes prefixes) {
  std::ranges::sort(prefixes);
  std::string text;
  for (const bool ipv4 : {true, false}) {
    std::vector<std::string> elements;
    std::optional<IpPrefix> last;
    for (const IpPrefix& prefix : prefixes) {
      if (prefix.is_ipv4() != ipv4 || (last && last->holds(prefix))) continue;
      elements.push_back(last.emplace(prefix).to_string());
    }
    const int family = ipv4 ? 4 : 6;
    text += set_of(fmt::format("{}{}", name, family),
                   fmt::format("ipv{}_addr; flags interval", family), elements);
  }
  return text;
}

// A rule for an interface that the config does not name is given one that cannot exist.
std::string quoted_or_none(const std::string& interface) {
  return fmt::format("\"{}\"", interface.empty() ? "/" : interface);
}

// Those that the administrator has given the host on the mesh's ports, or has let DHCP give it.
IpPrefixes port_addresses(const HostView& host) {
  static const IpPrefixes kLinkLocal{*IpPrefix::parse("169.254.0.0/16"),
                                     *IpPrefix::parse("fe80::/10")};
  IpPrefixes all;
  for (const KernelAddress& own : host.addresses) {
    const IpPrefix address(own.address, IpPrefix::kBits);
    if (host.ports.contains(own.interface) && (own.is_permanent || address.is_ipv4()) &&
        !any_holds(kLinkLocal, address)) {
      all.push_back(address);
    }
  }
  return all;
}

struct Permits {
  void add(const Permit& permit);

  int count = 0;
  std::string sets;
  std::string for_gateway;
  std::string for_devices;
};

void Permits::add(const Permit& permit) {
  const Service& service = permit.service;
  const std::string name = fmt::format("rule{}_", ++count);
  sets +=
      sets_of(name + "from", permit.from.value_or(IpPrefixes())) + sets_of(name + "to", service.to);

  std::vector<std::string> protocols(service.is_any_protocol() ? 1 : 0);
  for (const auto& [protocol, ranges] : {std::pair("tcp", &service.tcp), {"udp", &service.udp}}) {
    std::vector<std::string> ports;
    for (const PortRange range : *ranges) ports.push_back(range.to_string());
    if (ports.empty()) continue;
    sets += set_of(name + protocol + "_ports", "inet_service; flags interval; auto-merge", ports);
    protocols.push_back(
        fmt::format("meta l4proto {0} ct original proto-dst @{1}{0}_ports", protocol, name));
  }
  for (const std::string& protocol : protocols) {
    const std::string from = permit.from ? fmt::format("ct original IP saddr @{}from#", name) : "";
    const std::string anywhere = fmt::format("{} {} return\n", from, protocol);
    const std::string there =
        service.to.empty() ? "" : fmt::format("ct original IP daddr @{}to# {}", name, anywhere);
    for_gateway += service.is_anywhere() || service.to_gateway ? anywhere : there;
    for_devices += service.is_anywhere() ? anywhere : there;
  }
}

std::string allow_chains(const FirewallPlan& plan) {
  Permits permits;
  for (const Permit& permit : *plan.mesh.permits) permits.add(permit);
  if (constexpr PortRange kDns{kUplinkDnsPort, kUplinkDnsPort}; plan.gateway.uplink.dns)
    permits.add({.service = {.to_gateway = true, .tcp = {kDns}, .udp = {kDns}}});
  const char* reset = "meta l4proto tcp ct state established reject with tcp reset";
  return permits.sets + sets_of("port_addresses", port_addresses(plan.host)) +
         absl::StrReplaceAll(std::string(kAllowChains),
                             {{"$always_allowed", std::string(kAlwaysAllowed)},
                              {"$gateway_permits", permits.for_gateway},
                              {"$device_permits", permits.for_devices},
                              {"$reset", plan.resets_connections ? reset : ""}});
}

// For what is forwarded and is none of the mesh's business.
std::string closing_rules(const FirewallPlan& plan) {
  const OwnForwarding& own = plan.forwarding;
  std::string rules = plan.mesh.permits ? "iif @ports jump not_into_home\n" : "";
  if (!own.ipv4.empty()) {
    rules += own.ipv4_is_shared
                 ? "meta nfproto ipv4 iif @outside jump not_into_home\n"
                 : fmt::format("meta nfproto ipv4 iif {{ {} }} drop\n", fmt::join(own.ipv4, ", "));
  }
  if (own.ipv6) {
    rules += own.ipv6_is_shared ? "meta nfproto ipv6 iif @outside jump not_into_home\n"
                                : "meta nfproto ipv6 drop\n";
  }
  return rules;
}

// What the daemon serves for the LAN alone, and for the uplink's guests alone.
std::string service_sets(const FirewallPlan& plan) {
  const LanServices& services = plan.gateway.services;
  IpPrefixes addresses{{plan.self.host(), IpPrefix::kBits}};
  if (services.ipv4) addresses.emplace_back(services.ipv4->address, IpPrefix::kBits);
  for (const KernelAddress& own : plan.host.addresses) {
    if (own.interface == plan.host.lan) addresses.emplace_back(own.address, IpPrefix::kBits);
  }
  const std::vector<int> udp(services.dns ? 1 : 0, 53);
  std::vector<int> tcp = udp;
  if (services.page) tcp.push_back(80);
  return sets_of("lan_addresses", addresses) + set_of("lan_tcp_ports", "inet_service", tcp) +
         set_of("lan_udp_ports", "inet_service", udp) +
         set_of("guest_ports", "inet_service",
                std::vector<int>(plan.gateway.uplink.dns ? 1 : 0, kUplinkDnsPort));
}

std::string gateway_chains(const FirewallPlan& plan) {
  const bool is_closed = plan.mesh.permits.has_value();
  return sets_of("mutual", plan.mesh.mutual) + service_sets(plan) +
         absl::StrReplaceAll(std::string(kGatewayChains),
                             {{"$input_checks", std::string(is_closed ? kInputChecks : "")},
                              {"$forward_checks", std::string(is_closed ? kForwardChecks : "")},
                              {"$closing", closing_rules(plan)}}) +
         (is_closed ? allow_chains(plan) : "") +
         std::string(plan.gateway.uplink.use ? kMarkingChains : "");
}

}  // namespace

std::string firewall_rules(const FirewallPlan& plan) {
  const GatewayConfig& gateway = plan.gateway;
  IpPrefixes offered = gateway.announce;
  offered.push_back(prefix_of(plan.self));
  offered.push_back(IpPrefix::ipv4(guest_address(gateway.guest_prefix, GuestNumber::kHost), 32));

  const std::string text =
      set_of("ports", "iface_index", plan.host.ports) +
      set_of("outside", "iface_index", plan.host.outside) + sets_of("offered", offered) +
      sets_of("meshed", plan.routes.meshed) + sets_of("home", plan.routes.home) +
      std::string(kGuardChains) +
      (gateway.is_gateway() ? gateway_chains(plan) : std::string(kPlainNodeChains));
  return absl::StrReplaceAll(for_both_families(text),
                             {{"$tap", quoted_or_none(plan.tap)},
                              {"$lan", quoted_or_none(gateway.lan)},
                              {"$uplink", quoted_or_none(gateway.uplink.interface)},
                              {"$prefix", prefix_of(plan.self).to_string()},
                              {"$host", plan.self.to_string()},
                              {"$mark", std::to_string(kUnderlayMark)},
                              {"$udp_port", std::to_string(plan.udp_port)},
                              {"$train_address", to_string(mapped(kTrainAddress))},
                              {"$train_port", std::to_string(kTrainUdpPort)}});
}

}  // namespace hopstack
