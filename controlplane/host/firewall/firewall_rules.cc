#include "controlplane/host/firewall/firewall_rules.h"

#include <fmt/format.h>

#include "controlplane/host/firewall/nft_text.h"
#include "controlplane/host/linux/process.h"
#include "controlplane/host/view/policy.h"
#include "controlplane/mesh/gateway/address_space.h"
#include "controlplane/mesh/runtime/names.h"
#include "proto/ip/dns.h"
#include "proto/planes/networks.h"
#include "proto/wire/train.h"

namespace hopstack {
namespace {

// The build turns each of these files into a string.
constexpr char kNodeChains[] =
#include "controlplane/host/firewall/node.nft.inc"
    ;
constexpr char kPlainNodeChains[] =
#include "controlplane/host/firewall/plain_node.nft.inc"
    ;
constexpr char kZoneChains[] =
#include "controlplane/host/firewall/zones.nft.inc"
    ;
constexpr char kBorrowingChains[] =
#include "controlplane/host/firewall/borrowing.nft.inc"
    ;
constexpr char kScanChains[] =
#include "controlplane/host/firewall/scans.nft.inc"
    ;
constexpr char kOtherFirewallChains[] =
#include "controlplane/host/firewall/other_firewalls.nft.inc"
    ;

constexpr size_t kMaxRoutesThroughLine = 256;
constexpr std::string_view kService = "inet_proto . inet_service";

using Items = NftText::Items;

std::string_view family_word(const IpAddress& address) { return is_ipv4(address) ? "ip" : "ip6"; }

Items dns_at(uint16_t port) {
  return {fmt::format("tcp . {}", port), fmt::format("udp . {}", port)};
}

IpPrefixes each_alone(const std::vector<KernelAddress>& addresses) {
  IpPrefixes prefixes;
  for (const KernelAddress& own : addresses) prefixes.emplace_back(own.address);
  return prefixes;
}

IpPrefixes addresses_of(const Service& service, const Situation& now) {
  IpPrefixes all = service.to;
  for (const LanDevice& device : now.found.devices) {
    if (std::ranges::count(service.devices, device.mac) == 0) continue;
    for (const IpAddress& address : device.ipv6) all.emplace_back(address);
  }
  return all;
}

void write_node(const Situation& now, const RoutePlan& routes, NftText& out) {
  const Zones& zones = now.zones;
  out.define("tap", NftText::quoted(zones.tap));
  out.define("underlay_mark", std::to_string(kUnderlayMark));
  out.define("train_address", to_string(mapped(kTrainAddress)));
  out.define("train_port", std::to_string(kTrainUdpPort));

  Interfaces outside = zones.ports;
  outside.insert(zones.lines.begin(), zones.lines.end());
  out.interfaces("lan", {zones.lan});
  out.interfaces("line", zones.lines);
  out.interfaces("outside", outside);

  IpPrefixes offered = now.config.announce;
  offered.push_back(prefix_of(now.self));
  offered.push_back(IpPrefix::ipv4(guest_address(now.config.guest_prefix, GuestNumber::kHost), 32));
  out.prefixes("offered", offered);
  out.prefixes("meshed", routes.meshed);
  out.prefixes("home", routes.home);
  out.set("link_ports", "inet_service", Items(now.link_port != 0, std::to_string(now.link_port)));
}

void write_lan(const Situation& now, NftText& out) {
  const LanServices& services = now.config.services;
  IpPrefixes addresses = each_alone(now.host.addresses_on(now.zones.lan));
  IpPrefixes networks{prefix_of(now.self)};
  addresses.emplace_back(now.self.host());
  if (services.ipv4) addresses.emplace_back(services.ipv4->address);
  if (const std::optional<IpAddress> own = now.address_for_own_queries())
    addresses.emplace_back(*own);
  for (const KernelAddress& own : now.host.addresses_on(now.zones.lan))
    networks.push_back(own.network);
  out.prefixes("lan_addresses", addresses);
  out.prefixes("lan_networks", networks);

  Items served = services.dns ? dns_at(kDnsPort) : Items();
  if (services.page) served.emplace_back("tcp . 80");
  out.set("lan_services", kService, served);
  out.set("host_services", kService, services.dns ? dns_at(kOwnQueriesPort) : Items());

  // Without the internet, the line still leads to the provider's router.
  IpPrefixes through_line;
  for (const KernelRoute& route : now.host.routes) {
    if (route.table == RT_TABLE_MAIN && !is_default(route.destination) &&
        now.zones.lines.contains(now.host.name_of(route.interface)) &&
        through_line.size() < kMaxRoutesThroughLine)
      through_line.push_back(route.destination);
  }
  out.prefixes("through_line",
               now.mesh.may_use_line ? IpPrefixes{internet(true), IpPrefix()} : through_line);
}

// The ways in which a rule's connections can begin, but for where they lead.
Items matches_for(const std::string& rule, const Permit& permit, int family) {
  const std::string from = permit.from ? fmt::format("ct original {} saddr @{}_from{} ",
                                                     family == 4 ? "ip" : "ip6", rule, family)
                                       : fmt::format("meta nfproto ipv{} ", family);
  Items matches(permit.service.ports.empty(), from);
  for (const auto& [protocol, ranges] : permit.service.ports.by_protocol()) {
    matches.push_back(
        fmt::format("{0}meta l4proto {1} ct original proto-dst @{2}_{1} ", from, protocol, rule));
  }
  return matches;
}

void write_mesh(const Situation& now, NftText& out) {
  std::vector<Permit> permits = now.mesh.permits.value_or(std::vector<Permit>(1));
  Items for_guests;
  if (constexpr PortRange kDns{kUplinkDnsPort, kUplinkDnsPort}; now.config.uplink.dns) {
    permits.push_back({.service = {.to_gateway = true, .ports = {{kDns}, {kDns}}}});
    for_guests = dns_at(kUplinkDnsPort);
  }
  out.set("guest_services", kService, for_guests);
  out.prefixes("mutual", now.mesh.mutual);

  Items for_gateway;
  Items for_devices;
  for (size_t index = 0; index < permits.size(); ++index) {
    const Service& service = permits[index].service;
    const std::string rule = fmt::format("rule{}", index + 1);
    if (permits[index].from) out.prefixes(rule + "_from", *permits[index].from);
    if (!service.to.empty()) out.prefixes(rule + "_to", addresses_of(service, now));
    for (const auto& [protocol, ranges] : service.ports.by_protocol())
      out.ports(fmt::format("{}_{}", rule, protocol), ranges);
    for (const int family : {4, 6}) {
      const std::string there =
          fmt::format("ct original {} daddr @{}_to{} ", family == 4 ? "ip" : "ip6", rule, family);
      for (const std::string& match : matches_for(rule, permits[index], family)) {
        const bool is_for_gateway = service.is_anywhere() || service.to_gateway;
        for_gateway.push_back(match + (is_for_gateway ? "" : there) + "return");
        if (service.is_anywhere() || !service.to.empty())
          for_devices.push_back(match + (service.to.empty() ? "" : there) + "return");
      }
    }
  }
  if (now.allow_has_changed) {
    for (Items* rules : {&for_gateway, &for_devices})
      rules->emplace_back("meta l4proto tcp ct state established reject with tcp reset");
  } else {
    for_gateway.insert(for_gateway.end(),
                       {"oifname $tap meta l4proto tcp return", "jump open_logins"});
  }
  for (Items* rules : {&for_gateway, &for_devices}) rules->emplace_back("drop");
  out.chain("gateway_rules", for_gateway);
  out.chain("device_rules", for_devices);
}

// Each leads to the device's IPv4 address, and to the first that it is known to have in IPv6.
Items forwarded_ports(const Situation& now) {
  Items rules;
  for (const PortForward& rule : now.config.forward) {
    IpPrefixes targets = addresses_of(rule.service, now);
    targets.resize(std::min<size_t>(targets.size(), 2));
    for (const IpPrefix& target : targets) {
      const std::string to = rule.device_port
                                 ? SocketAddress{target.first(), *rule.device_port}.to_string()
                                 : to_string(target.first());
      for (const auto& [protocol, ranges] : rule.service.ports.by_protocol()) {
        for (const PortRange range : ranges) {
          rules.push_back(fmt::format("meta nfproto ipv{} {} dport {} dnat {} to {}",
                                      target.is_ipv4() ? 4 : 6, protocol, range.to_string(),
                                      family_word(target.first()), to));
        }
      }
    }
  }
  return rules;
}

// A twin goes with each restart, and the kernel would then forget what it has masqueraded there.
Items nat_to_line(const Situation& now) {
  std::vector<KernelAddress> addresses = now.line_addresses();
  std::ranges::stable_partition(addresses, [](const KernelAddress& own) {
    return internet(is_ipv4(own.address)).holds(IpPrefix(own.address));
  });
  std::set<std::pair<int, bool>> done;
  Items rules;
  for (const KernelAddress& own : addresses) {
    const std::string& line = now.host.name_of(own.interface);
    if (!own.is_preferred || !now.zones.twins.contains(line) ||
        !done.emplace(own.interface, is_ipv4(own.address)).second) {
      continue;
    }
    rules.push_back(fmt::format("oifname {} meta nfproto ipv{} snat {} to {}",
                                NftText::quoted(line), is_ipv4(own.address) ? 4 : 6,
                                family_word(own.address), to_string(own.address)));
  }
  rules.emplace_back("masquerade");
  return rules;
}

void write_outside(const Situation& now, NftText& out) {
  const UplinkConfig& uplink = now.config.uplink;
  out.interfaces("closed_line", now.zones.lan.empty() ? Interfaces() : now.zones.lines);
  out.interfaces("shared_line", {uplink.is_offered ? uplink.interface : ""});
  out.interfaces("closed_ports", now.config.allow ? now.zones.ports : Interfaces());
  out.prefixes("line_addresses", each_alone(now.line_addresses()));
  out.prefixes("port_addresses", each_alone(now.zones.open_port_addresses(now.host)));
  out.interfaces("ports_with_router", now.zones.ports_with_router);
  out.ports("open_tcp", uplink.all_open().tcp);
  out.ports("open_udp", uplink.all_open().udp);
  out.set("listening_ports", "inet_service", Items(now.listens, std::to_string(now.link_port)));
  out.chain("forwarded_ports", forwarded_ports(now));
  out.chain("nat_to_line", nat_to_line(now));
}

// nftables cannot ask whether an interface has a default route. So this lists what is open without
// one, and a list that has gone stale closes too much rather than too little.
Items own_business(const Zones& zones, NftText& out) {
  if (zones.lan.empty()) return {"accept"};
  Interfaces names;
  IpPrefixes networks;
  for (const char* on_link : {"0.0.0.0/32", "169.254.0.0/16", "::/128", "fe80::/10"})
    networks.push_back(*IpPrefix::parse(on_link));
  IpPrefixes not_public = private_networks();
  not_public.push_back(*IpPrefix::parse("fc00::/7"));
  for (const auto& [name, behind] : zones.others) {
    names.insert(name);
    networks.insert(networks.end(), behind.begin(), behind.end());
  }
  out.interfaces("others", names);
  out.prefixes("other_networks", networks);
  out.prefixes("not_public", not_public);
  // Containers and VPNs come and go while the daemon is stopped, too.
  const std::string is_virtual = R"(meta iifkind { "bridge", "tun", "wireguard" })";
  return {"iifname @others ip saddr @other_networks4 accept",
          "iifname @others ip6 saddr @other_networks6 accept",
          is_virtual + " ip saddr @not_public4 accept",
          is_virtual + " ip6 saddr @not_public6 accept"};
}

void write_other_interfaces(const Situation& now, const OwnForwarding& forwarding, NftText& out) {
  Items bridged;
  for (const auto& [index, interface] : now.host.interfaces) {
    if (interface.is_bridge && NftText::can_name(interface.name))
      bridged.push_back(fmt::format("{0} . {0}", NftText::quoted(interface.name)));
  }
  out.set("bridged", "ifname . ifname", bridged);
  out.interfaces("forwarded_for_mesh", forwarding.ipv4);
  out.set("families_forwarded_for_mesh", "nf_proto", Items(forwarding.ipv6, "ipv6"));
  out.chain("own_business", own_business(now.zones, out));
}

// The host's programs ask the first resolver of resolv.conf, and reach a dnsmasq instead. The
// helpers and the daemon's checks are left to ask the real one.
void write_own_queries(const Situation& now, NftText& out) {
  const IpAddress asked = now.found.resolvers.first().address;
  const std::optional<IpAddress> own = now.address_for_own_queries();
  if (!now.found.takes_own_queries || !own) return;
  out.chain("own_queries",
            {"type nat hook output priority mangle - 10;", "meta mark $underlay_mark accept",
             fmt::format("meta skuid {} accept", Child::kUser),
             fmt::format("{0} daddr {1} meta l4proto {{ tcp, udp }} th dport 53 dnat {0} to {2}",
                         family_word(asked), to_string(asked),
                         SocketAddress{*own, kOwnQueriesPort}.to_string())});
}

std::string rules_while_running(const Situation& now) {
  NftText out;
  write_own_queries(now, out);
  if (!now.zones.lan.empty()) out.add(kScanChains);
  if (!now.has_other_firewall() || !now.config.forwards()) return out.text();
  out.define("far_address4", to_string(far_address(true)));
  out.define("trial_source4", to_string(trial_source(now.config, true)));
  out.define("trial_source6", to_string(trial_source(now.config, false)));
  std::string counters;
  for (const std::string_view passage : kPassageNames)
    for (const char* count : {"4_tried", "4_passed", "6_tried", "6_passed"})
      counters += fmt::format("counter {}{} {{}}\n", passage, count);
  return out.text() + counters + kOtherFirewallChains;
}

}  // namespace

IpAddress trial_source(const GatewayConfig& config, bool ipv4) {
  return ipv4 ? mapped(guest_address(config.guest_prefix, GuestNumber::kEdge))
              : *parse_ip("fdff:ffff:ffff:ffff::2");
}

Ruleset Ruleset::of(const Situation& now, const RoutePlan& routes,
                    const OwnForwarding& forwarding) {
  const GatewayConfig& config = now.config;
  Ruleset rules;
  for (const std::string& line : now.zones.lines) {
    if (NftText::can_name(line)) continue;
    rules.warnings.push_back(fmt::format(
        "the firewall cannot guard {}, whose name has a quotation mark; rename that interface",
        printable_name(line)));
  }

  NftText out;
  write_node(now, routes, out);
  if (!config.is_gateway()) {
    rules.sets = out.sets();
    rules.lasting = out.text() + kNodeChains + kPlainNodeChains;
    return rules;
  }
  out.define("node_address", now.self.to_string());
  out.define("node_prefix", prefix_of(now.self).to_string());
  out.define("guest_address",
             to_string(mapped(guest_address(config.guest_prefix, GuestNumber::kHost))));
  write_lan(now, out);
  write_mesh(now, out);
  write_outside(now, out);
  write_other_interfaces(now, forwarding, out);
  rules.sets = out.sets();
  rules.lasting =
      out.text() + kNodeChains + kZoneChains + (config.uplink.use ? kBorrowingChains : "");
  rules.while_running = rules_while_running(now);
  return rules;
}

}  // namespace hopstack
