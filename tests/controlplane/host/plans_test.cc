// All that the daemon wants of a host, held whole for a few typical ones.
#include <fmt/format.h>

#include "controlplane/host/firewall/firewall_rules.h"
#include "controlplane/host/lan/dnsmasq.h"
#include "controlplane/host/lan/radvd.h"
#include "controlplane/host/line/line_plan.h"
#include "tests/catch.h"
#include "tests/controlplane/host/pretend_host.h"
#include "tests/mesh.h"

namespace hopstack {
namespace {

constexpr const char* kHomeLan =
    "lan: {interface: lan, ipv4: 192.168.10.1/24, dhcp: true, dns: true, page: true}\n"
    "accept_routes: private\n";

// The files that it takes in as they are stand by their names.
std::string ruleset_text(const Ruleset& rules) {
  std::string text = rules.sets + rules.lasting + "# while the daemon runs\n" + rules.while_running;
  for (const char* name :
       {"node", "plain_node", "zones", "borrowing", "scans", "other_firewalls"}) {
    const std::string file = source_file(fmt::format("controlplane/host/firewall/{}.nft", name));
    if (const size_t at = text.find(file); at != std::string::npos)
      text.replace(at, file.size(), fmt::format("include \"{}.nft\"\n", name));
  }
  return text;
}

// Each gap takes dozens of routes, so those with one next hop share a line.
std::string routes_text(const std::set<KernelRoute>& table, const HostView& host) {
  std::string text;
  for (auto first = table.begin(); first != table.end();) {
    const auto end = std::find_if(first, table.end(), [&](const KernelRoute& route) {
      return std::tuple(route.interface, route.gateway, route.destination.is_ipv4()) !=
             std::tuple(first->interface, first->gateway, first->destination.is_ipv4());
    });
    std::vector<std::string> prefixes;
    for (auto route = first; route != end; ++route)
      prefixes.push_back(route->destination.to_string());
    text += fmt::format("dev {}{}: {}\n", host.name_of(first->interface),
                        first->gateway ? " via " + to_string(*first->gateway) : "",
                        fmt::join(prefixes, " "));
    first = end;
  }
  return text;
}

std::string plans_text(const Situation& now) {
  const RoutePlan routes = RoutePlan::of(now);
  const HostSettings settings = HostSettings::of(now);
  const LinePlan line = LinePlan::of(now, routes);
  std::string text = "== ruleset\n" + ruleset_text(Ruleset::of(now, routes, settings.forwarding));
  text += "\n== routes\n" + routes_text(routes.table, now.host) + "\n== settings\n";
  for (const HostChange& change : settings.changes) text += change.description() + "\n";
  const LanServices& services = now.config.services;
  for (const Invocation& helper :
       {dnsmasq_for_lan(now, services.dhcp, services.dns), dnsmasq_for_host(now),
        dnsmasq_for_guests(now), radvd_for(now)}) {
    if (!helper.arguments.empty())
      text += fmt::format("\n== {}\n{}", fmt::join(helper.arguments, "\n"),
                          fmt::join(helper.files, ""));
  }
  text += fmt::format("\n== line {}\n", line.interface);
  for (const IpAddress& address : line.checks) text += "pings " + to_string(address) + "\n";
  for (const NameServerAddress& resolver : line.resolvers)
    text += "asks " + resolver.to_string() + "\n";
  for (const IpAddress& address : line.resolvers_of_line)
    text += "goes by " + to_string(address) + "\n";
  for (const auto* warnings : {&routes.warnings, &settings.warnings})
    text += fmt::format("{}", fmt::join(*warnings, "\n"));
  return text + line.bar_to_guests;
}

void check_plans(const std::string& name, const Situation& now) {
  const std::string text = plans_text(now);
  CHECK(text == expected_text(name + ".txt", text));
}

TEST_CASE("the plans for a plain node in a site with unique local addresses") {
  PretendHost host("");
  host.address("wan", "fd12:3456:789a:1::20/64", false).route("wan", "::/0", "fe80::1");
  check_plans("plain_node", host.now());
}

TEST_CASE("the plans for a home on its own line, with a forwarded port") {
  PretendHost host(std::string(kHomeLan) + R"(
leases: [{name: nas, mac: "02:00:00:00:00:05", address: 192.168.10.5}]
forward: [{tcp: 443, to: nas, port: 8443}, {udp: 5000-5010, to: 192.168.10.6}]
uplink: {own: wan, use: true, open: [{tcp: 22}]})");
  Situation& now = host.as_a_home().now();
  now.found.takes_own_queries = true;
  now.found.devices = now.config.services.leases;
  now.found.devices[0].ipv6 = {*parse_ip("fd11:2233:4455:6677::5"),
                               *parse_ip("fd11:2233:4455:6677::6")};
  now.mesh.routes = now.mesh.mutual = {prefix("10.200.0.0/24")};
  now.mesh.permits = {{IpPrefixes{prefix("10.200.0.0/24"), prefix("fd99:9999:9999:9999::/64")},
                       now.config.forward[0].service}};
  check_plans("own_line", now);
}

TEST_CASE("the plans for a home that borrows, just after its prefixes have moved") {
  PretendHost host(std::string(kHomeLan) + "uplink: {use: true}");
  Situation& now = host.as_a_home().now();
  now.mesh.routes = {prefix("10.200.0.0/24"), internet(true)};
  now.mesh.may_use_line = false;
  now.mesh.uplink_resolver = Address(0x99999999999999);
  now.allow_has_changed = true;
  now.found.devices = {{"pc", {2}, *parse_ip("10.200.0.70")}};
  now.found.former_addresses = {
      {*parse_ip("10.200.0.1"), prefix("10.200.0.0/24")},
      {*parse_ip("fd77:7777:7777:7777::1"), prefix("fd77:7777:7777:7777::/64")}};
  check_plans("borrowed_line", now);
}

TEST_CASE("the plans for a home that shares its line, beside a VPN and a container runtime") {
  PretendHost host(std::string(kHomeLan) + "uplink: {offer: wan, dns: true, check: 192.0.2.9}");
  host.as_a_home().address("docker0", "172.17.0.1/16").address("tun*", "10.8.0.2/24");
  Situation& now = host.route("tun*", "0.0.0.0/1").route("tun*", "128.0.0.0/1").now();
  now.host.interfaces[now.host.index_of("docker0")].is_bridge = true;
  now.host.chains = {{.table = "filter", .name = "FORWARD", .hook = 2, .drops_by_default = true}};
  now.zones.twins = {"wan"};
  now.original.all_want_ipv4 = true;
  now.link_port = 4677;
  now.listens = true;
  check_plans("shared_line", now);
}

TEST_CASE("an interface that has led to the internet stays a line, but never a port or the LAN") {
  PretendHost host("lan: lan\nuplink: {use: true}");
  for (const char* interface : {"eth1", "lan", "wan", "lte"}) host.route(interface, "0.0.0.0/0");
  CHECK(host.now().zones.lines == Interfaces{"lte", "wan"});
  CHECK(host.now().zones.own_line == "wan");
  host.now().host.routes.clear();
  CHECK(host.now().zones.lines == Interfaces{"lte", "wan"});
  CHECK(host.now().zones.own_line == "wan");
}

TEST_CASE("an interface keeps its networks until it is a line, and many of them are widened") {
  using Networks = std::set<IpPrefix>;
  PretendHost host("lan: lan");
  host.as_a_home().address("desk", "10.99.0.2/24").address("desk", "fe80::2/64");
  for (int number = 0; number < 100; ++number)
    host.route("babel", fmt::format("172.16.{}.0/24", number));
  CHECK(host.now().zones.others.size() == 2);
  CHECK(host.now().zones.others.at("babel") == Networks{prefix("172.0.0.0/8")});
  host.now().host.routes.clear();
  CHECK(host.now().zones.others.at("desk") == Networks{prefix("10.99.0.0/24")});
  CHECK(!host.route("desk", "::/0").now().zones.others.contains("desk"));
}

TEST_CASE("a resolver that would answer through a borrowed uplink too says nothing of the line") {
  PretendHost host(std::string(kHomeLan) + "uplink: {own: wan}");
  Situation& now = host.as_a_home().now();
  const auto [resolver, counts] = GENERATE(table<std::string, bool>({{"192.168.178.1", true},
                                                                     {"9.9.9.9", true},
                                                                     {"fe80::1%wan", true},
                                                                     {"127.0.0.1", false},
                                                                     {"192.168.10.7", false},
                                                                     {"192.168.178.20", false},
                                                                     {"fd99:9:9:9999::1", false}}));
  now.found.resolvers.upstream =
      resolvers_in("# by DHCP\r\nnameserver\t" + resolver + " ; one\r\n");
  now.mesh.routes = {internet(true)};
  const LinePlan plan = LinePlan::of(now, RoutePlan::of(now));
  CHECK(plan.router.has_value() == !counts);
  CHECK(plan.resolvers_of_line ==
        std::vector{plan.router.value_or(now.found.resolvers.upstream[0].address)});
}

}  // namespace
}  // namespace hopstack
