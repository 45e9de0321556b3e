#include <absl/strings/str_split.h>
#include <fmt/format.h>

#include "proto/ip/dns.h"
#include "tests/catch.h"
#include "tests/hex.h"
#include "tests/mesh.h"

namespace hopstack {
namespace {

constexpr std::string_view kThreeHomes = R"(
config: {accept_routes: private, publish_name: true}
nodes:
  - {name: ash, config: {lan: {interface: lan, ipv4: auto, dhcp: true}, allow: []}}
  - {name: birch, config: {name: "Birch & Co.", lan: {interface: lan, ipv4: auto}}}
  - {name: cedar, config: {lan: {interface: lan, ipv4: 192.168.7.254/24}}}
  - {name: mast, config: {accept_routes: false}}
links: [[ash, mast], [birch, mast], [cedar, birch]])";

InterfaceAddress lan_of(const Mesh& mesh, const std::string& home) {
  return *mesh.node(home).gateway().config().services.ipv4;
}

void store_lan(Mesh& mesh, const std::string& home, const std::string& prefix) {
  mesh.network().files(mesh.index(home))["lan"] = "hopstack-lan 1\n" + prefix;
}

std::string answer_at(Mesh& mesh, const std::string& home, const std::string& name) {
  std::optional<std::string> text;
  mesh.drive(home, [&](Node& node, Time now) {
    node.resolver(now).resolve(
        Names(absl::StrSplit(name, '.')), [&](const Resolver::Answer& answer) {
          text = answer.kind == Resolver::Answer::Kind::kFound ? to_string(answer.addresses.back())
                 : answer.kind == Resolver::Answer::Kind::kUnknown ? "unknown"
                                                                   : "none";
        });
  });
  REQUIRE(mesh.run_until([&] { return text.has_value(); }));
  return *text;
}

TEST_CASE("an automatic prefix yields to a configured one, and else the higher address moves") {
  Mesh mesh(kThreeHomes, GENERATE(from_range(protocols_under_test())));
  const std::string contested = GENERATE("192.168.7.0/24", "10.200.0.0/24");
  for (const char* home : {"ash", "birch"}) store_lan(mesh, home, contested);
  mesh.start().network().run_for(10s);

  Names homes{"ash", "birch"};
  std::ranges::sort(homes, {}, [&](const auto& home) { return mesh.node(home).id(); });
  CHECK((lan_of(mesh, homes[0]).network.to_string() == contested) == contested.starts_with("10."));
  CHECK(lan_of(mesh, homes[1]).network.to_string() != contested);
  CHECK(lan_of(mesh, "cedar").to_string() == "192.168.7.254/24");
  for (const char* home : {"ash", "birch", "cedar"}) {
    CHECK(mesh.name_of(*mesh.node("cedar").gateway().home_of(lan_of(mesh, home).address)) == home);
    CHECK(mesh.warnings(home).empty());
  }

  const InterfaceAddress moved = lan_of(mesh, homes[1]);
  mesh.apply(Event::Kind::kKill, {homes[0], "cedar", "mast"});
  mesh.apply(Event::Kind::kRestart, {homes[1]});
  mesh.network().run_for(1s);
  CHECK(lan_of(mesh, homes[1]) == moved);
}

TEST_CASE(
    "an automatic prefix leaves the host's own networks, and takes its leases and rules along") {
  Mesh mesh(R"(
nodes:
  - name: ash
    config:
      lan: {interface: lan, ipv4: auto, dhcp: true}
      leases: [{name: nas, mac: "02:00:00:00:00:05", address: 10.200.0.5}]
      allow: [{to: nas, tcp: 445}]
      forward: [{to: nas, tcp: 443}]
  - mast
links: [[ash, mast]])");
  mesh.start();
  mesh.drive("ash", [](Node& node, Time now) {
    node.gateway(now).set_local_networks({.beside_lan = {*IpPrefix::parse("10.0.0.0/8")}});
  });
  mesh.network().run_for(1s);
  const IpPrefix lan = lan_of(mesh, "ash").network;
  const IpAddress nas = mapped(ipv4_of(lan.first()) + 5);
  CHECK(IpPrefix::parse("172.16.0.0/12")->holds(lan));
  CHECK(answer_at(mesh, "ash", "nas.ash") == to_string(nas));
  CHECK(mesh.node("ash").gateway().config().allow->at(0).service.to ==
        IpPrefixes{{nas, IpPrefix::kBits}});
  CHECK(mesh.node("ash").gateway().config().forward.at(0).service.to == IpPrefixes{IpPrefix(nas)});
}

TEST_CASE("every node has a name, and a device has one for those who may reach it") {
  Mesh mesh(kThreeHomes, GENERATE(from_range(protocols_under_test())));
  mesh.start().network().run_for(5s);
  const IpAddress nas = mapped(ipv4_of(lan_of(mesh, "ash").address) + 70);
  mesh.drive("ash",
             [&](Node& node, Time now) { node.resolver(now).set_leases({{"nas", {2}, nas}}); });
  CHECK(answer_at(mesh, "ash", "birch-co") == to_string(lan_of(mesh, "birch").address));
  CHECK(answer_at(mesh, "ash", "mast") == mesh.node("mast").id().address().to_string());
  CHECK(answer_at(mesh, "ash", "nobody") == "none");
  mesh.reconfigure("mast", [](NodeConfig& config) { config.name = "WPAD"; });
  CHECK(answer_at(mesh, "ash", "wpad") == "none");
  CHECK(answer_at(mesh, "ash", "nas.ash") == to_string(nas));
  CHECK(answer_at(mesh, "cedar", "nas.ash") == "none");

  mesh.reconfigure("ash", [&](NodeConfig& config) {
    config.gateway.allow = {
        {{.nodes = {mesh.node("cedar").id().address()}, .service = {{{nas, IpPrefix::kBits}}}}}};
  });
  mesh.network().run_for(1s);
  CHECK(answer_at(mesh, "cedar", "nas.ash") == to_string(nas));
  CHECK(answer_at(mesh, "cedar", "printer.ash") == "none");
  CHECK(answer_at(mesh, "birch", "nas.ash") == "none");
  mesh.apply(Event::Kind::kKill, {"ash"});
  CHECK(answer_at(mesh, "cedar", "nas.ash") == "unknown");
}

TEST_CASE("a name that is nobody's is answered within a second, and at once when repeated") {
  Mesh mesh(kThreeHomes, GENERATE(from_range(protocols_under_test())));
  mesh.start().network().run_for(5s);
  const auto time_for = [&](const std::string& name) {
    const Time began = mesh.network().now();
    Time answered = kNever;
    mesh.drive("ash", [&](Node& node, Time now) {
      node.resolver(now).resolve(Names{name},
                                 [&](const auto&) { answered = mesh.network().now(); });
    });
    mesh.network().run_for(5s);
    return answered - began;
  };
  CHECK(time_for("pole") < 1s);
  CHECK(time_for("pole") == 0s);
  mesh.reconfigure("mast", [](NodeConfig& config) { config.name = "pole"; });
  time_for("pole");
  CHECK(answer_at(mesh, "ash", "pole") == mesh.node("mast").id().address().to_string());
}

TEST_CASE("an address has a name, and a device's only for those who may reach it there") {
  Mesh mesh(kThreeHomes, GENERATE(from_range(protocols_under_test())));
  mesh.start().network().run_for(5s);
  const IpAddress nas = mapped(ipv4_of(lan_of(mesh, "ash").address) + 70);
  IpAddress nas_in_ipv6 = mesh.node("ash").id().address().host();
  nas_in_ipv6.back() = 70;
  mesh.drive("ash", [&](Node& node, Time now) {
    node.resolver(now).set_leases({{"nas", {2}, nas, {nas_in_ipv6}}});
  });
  const auto name_at_cedar = [&](const IpAddress& address) {
    std::optional<std::string> name;
    mesh.drive("cedar", [&](Node& node, Time now) {
      node.resolver(now).find_name(address, [&](const auto& answer) { name = answer.name; });
    });
    REQUIRE(mesh.run_until([&] { return name.has_value(); }));
    return *name;
  };
  CHECK(name_at_cedar(lan_of(mesh, "birch").address) == "birch-co.mesh.internal");
  CHECK(name_at_cedar(mesh.node("mast").id().address().host()) == "mast.mesh.internal");
  CHECK(name_at_cedar(nas).empty());

  const auto open = [&](const Service& service) {
    mesh.reconfigure("ash",
                     [&](NodeConfig& config) { config.gateway.allow = {{{.service = service}}}; });
    mesh.network().run_for(1s);
  };
  open({{IpPrefix(nas)}});
  CHECK(name_at_cedar(nas) == "nas.ash.mesh.internal");
  CHECK(name_at_cedar(nas_in_ipv6).empty());
  open({{IpPrefix(nas)}, {{2}}});
  CHECK(name_at_cedar(nas_in_ipv6) == "nas.ash.mesh.internal");
}

TEST_CASE("the map has far nodes and links, and shows who has stopped answering") {
  using enum MeshMap::NodeReport::State;
  Mesh mesh(kThreeHomes, GENERATE(from_range(protocols_under_test())));
  mesh.start().network().run_for(5s);
  const auto look_for = [&](Duration span) {
    std::map<std::string, MeshMap::NodeReport> by_name;
    for (Duration waited{}; waited <= span; waited += 1s, mesh.network().run_for(1s)) {
      mesh.drive("ash", [&](Node& node, Time now) {
        for (const auto& [address, report] : node.map(now).look()) by_name[report.name] = report;
      });
    }
    return by_name;
  };
  auto map = look_for(3s);
  CHECK(map["Birch & Co."].links.size() == 2);
  CHECK((map["cedar"].state() == kReachable && map["mast"].state() == kReachable));
  mesh.apply(Event::Kind::kKill, {"cedar"});
  map = look_for(8s);
  CHECK((map["cedar"].state() == kUnreachable && map["cedar"].links.empty()));
}

TEST_CASE("two nodes of one name are warned of, and a new name shows at once") {
  Mesh mesh(R"(
config: {publish_name: true}
nodes: [a, b, c, d, {name: e, config: {name: A}}]
links: [[a, b], [b, c], [c, d], [d, e]])",
            GENERATE(from_range(protocols_under_test())));
  mesh.start();
  const auto warns = [&](const char* name) {
    return mesh.warnings(name).find("too, so that name") != std::string::npos;
  };
  REQUIRE(mesh.run_until([&] { return warns("a") && warns("e"); }, 25s));
  CHECK(!mesh.run_until([&] { return !warns("a") || !warns("e"); }, 30s));

  mesh.reconfigure("e", [](NodeConfig& config) { config.name = "elm"; });
  mesh.network().run_for(200ms);
  CHECK(mesh.link("d", "e")->name() == "elm");
  CHECK(!warns("e"));
  CHECK(mesh.run_until([&] { return !warns("a"); }, 9s));
}

TEST_CASE("two homes whose names make one domain name are warned of") {
  Mesh mesh(R"(
config: {lan: {interface: lan, ipv4: auto, dns: true}}
nodes: [{name: a, config: {name: Müller}}, {name: b, config: {name: Möller}}]
links: [[a, b]])");
  mesh.start().network().run_for(3s);
  CHECK(mesh.warnings("a").starts_with("\"Möller\" is m-ller.mesh.internal too"));
}

TEST_CASE("the warning of another key goes when that key does") {
  Mesh mesh(
      "nodes: [a, {name: b, config: {network_key: some other key of a rig}}]\nlinks: [[a, b]]");
  mesh.network().start_all();
  REQUIRE(mesh.run_until([&] { return !mesh.warnings("a").empty(); }));
  CHECK(!mesh.run_until([&] { return mesh.warnings("a").empty(); }, 60s));
  if (GENERATE(false, true)) {
    mesh.apply(Event::Kind::kKill, {"b"});
    CHECK(mesh.run_until([&] { return mesh.warnings("a").empty(); }, 11s));
  } else {
    mesh.reconfigure(
        "b", [&](NodeConfig& config) { config.security = mesh.node("a").config().security; });
    REQUIRE(mesh.run_until([&] { return mesh.link_state("a", "b") == "up"; }));
    CHECK(mesh.warnings("a").empty());
  }
}

TEST_CASE("a DNS query is answered with the addresses of its type, and a cut one not at all") {
  const std::string question =
      "03417368"
      "046d657368"
      "00"
      "0001"
      "0001";
  const Bytes message = from_hex(
      "abcd0100"
      "0001000000000000" +
      question);
  const std::optional<DnsQuery> query = DnsQuery::parse(message);
  CHECK(query->labels == Names{"ash", "mesh"});
  CHECK(query->answer(DnsQuery::Outcome::kFound, {*parse_ip("fd00::1"), *parse_ip("10.0.0.1")}) ==
        from_hex("abcd8580"
                 "0001000100000000" +
                 question +
                 "c00c"
                 "00010001"
                 "00000002"
                 "0004"
                 "0a000001"));
  for (size_t size = 0; size < message.size(); ++size)
    CHECK(!DnsQuery::parse(ByteView(message).first(size)));
}

}  // namespace
}  // namespace hopstack
