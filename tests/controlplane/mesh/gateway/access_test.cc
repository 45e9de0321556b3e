#include "proto/ip/packet.h"
#include "tests/catch.h"
#include "tests/mesh.h"
#include "tests/packets.h"

namespace hopstack {
namespace {

// The nodes whose prefixes are in use at "home", in the order of the prefixes.
Names owners_in_use(const Mesh& mesh) {
  Names names;
  for (const Announcement& known : mesh.node("home").gateway().prefixes().announcements()) {
    if (known.state == Announcement::State::kInUse) names.push_back(known.name);
  }
  return names;
}

TEST_CASE("of two prefixes that overlap, the one in use stays, and else the wider wins") {
  const auto [accepted, first, in_use] = GENERATE(table<std::string, std::string, Names>({
      {"private", "wide", {"wide"}},
      {"private", "narrow", {"narrow"}},
      {"private", "", {"wide"}},
      {"[10.0.0.0/8]", "wide", {"wide"}},
      {"[10.0.0.0/8, 10.1.2.0/24]", "wide", {"wide", "narrow"}},
      {"10.1.2.0/23", "wide", {"narrow"}},
      {"true", "wide", {"wide", "narrow"}},
      {"[]", "wide", {}},
  }));
  CAPTURE(accepted, first);
  Mesh mesh(fmt::format(R"(
nodes:
  - {{name: home, started: false, config: {{accept_routes: {}}}}}
  - {{name: wide, started: false, config: {{announce: 10.1.0.0/16}}}}
  - {{name: narrow, started: false, config: {{announce: 10.1.2.0/24}}}}
  - mast
links: [[home, mast], [wide, mast], [narrow, mast]])",
                        accepted));
  mesh.start();
  const std::string second = first == "wide" ? "narrow" : "wide";
  for (const std::string& name :
       first.empty() ? Names{"narrow", "wide", "home"} : Names{"home", first, second}) {
    mesh.apply(Event::Kind::kStart, {name});
    mesh.network().run_for(5s);
  }
  CHECK(owners_in_use(mesh) == in_use);
}

TEST_CASE("a second gateway of a LAN takes over within five seconds, until the first is back") {
  Mesh mesh(R"(
nodes:
  - {name: home, config: {accept_routes: private}}
  - {name: one, config: {announce: 10.1.0.0/24}}
  - {name: other, config: {announce: 10.1.0.0/24}}
  - mast
links: [[home, mast], [mast, one], [mast, other]])",
            GENERATE(from_range(protocol_names())));
  mesh.start().network().run_for(40s);
  const Names first = owners_in_use(mesh);
  REQUIRE(first.size() == 1);
  const std::string spare = first[0] == "one" ? "other" : "one";
  mesh.apply(Event::Kind::kKill, first, true);
  mesh.network().run_for(4s);
  CHECK(mesh.send("home", tcp_packet("198.19.0.1", "10.1.0.9"), spare, 500ms).size() == 1);
  mesh.apply(Event::Kind::kStart, first);
  mesh.network().run_for(30s);
  CHECK(owners_in_use(mesh) == first);
}

TEST_CASE("a home that has been silent gets its prefix back from one that claims a part of it") {
  Mesh mesh(R"(
nodes:
  - {name: home, config: {accept_routes: private}}
  - {name: owner, config: {announce: 10.1.0.0/24}}
  - {name: rival, started: false, config: {announce: 10.1.0.240/28}}
links: [[home, owner], [home, rival]])");
  mesh.start().apply(Event::Kind::kStart, {"rival"});
  mesh.network().run_for(5s);
  mesh.apply(Event::Kind::kCut, {"home", "owner"});
  REQUIRE(mesh.run_until([&] { return owners_in_use(mesh) == Names{"rival"}; }, 10s));
  mesh.apply(Event::Kind::kMend, {"home", "owner"});
  CHECK(mesh.run_until([&] { return owners_in_use(mesh) == Names{"owner"}; }, 20s));
}

TEST_CASE("a rule for a node covers its home, but not a part of it that another has taken") {
  Mesh mesh(R"(
nodes:
  - {name: home, config: {accept_routes: true}}
  - {name: friend, config: {announce: 10.1.0.0/23}}
  - {name: thief, config: {announce: 10.1.1.0/24}}
links: [[home, friend], [home, thief]])");
  const Address known = mesh.network().address(mesh.index("friend"));
  mesh.network().config(mesh.index("home")).gateway.allow = {{AllowRule{.nodes = {known}}}};
  mesh.start().network().run_for(2s);
  mesh.drive("home", [&](Node& node, Time now) {
    const GuestNumber guest = node.gateway(now).guest_number_for(known);
    const HostRoutes host = node.outbox().host_routes ? *node.outbox().host_routes : HostRoutes();
    const IpPrefixes sources{
        prefix_of(known), *IpPrefix::parse("10.1.0.0/24"),
        IpPrefix::ipv4(guest_address(GatewayConfig().guest_prefix, guest), 32)};
    CHECK(host.permits == std::vector{Permit{sources}});
  });
}

TEST_CASE("TCP that is too big for the path is both answered with an error and delivered") {
  Mesh mesh("links: [[a, b], {between: [b, c], mtu: 1380}]",
            GENERATE(from_range(protocol_names())));
  mesh.start();
  const Bytes packet = tcp_packet(mesh.node("a").id().address().to_string(),
                                  mesh.node("c").id().address().to_string(), {.size = 1340});
  mesh.send("a", packet, "c");
  CHECK(mesh.send("a", packet, "c") == std::vector<Bytes>{packet});
  const std::vector<Bytes> errors = mesh.send("a", packet, "a");
  CHECK((errors.size() == 1 && errors[0][sizeof(Ipv6Header)] == 2));
}

TEST_CASE("a mistake in who may come in is refused with its cause") {
  const auto [setting, cause] = GENERATE(table<std::string, std::string>({
      {"allow:", "write [] for nothing"},
      {"allow: [birch]", "write a rule as in"},
      {"allow: [{form: any}]", "\"from\""},
      {"allow: [{from: birch}]", "public keys or addresses"},
      {"allow: [{from: []}]", "\"from\" is empty"},
      {"allow: [{to: }]", "\"to\" is empty"},
      {"allow: [{to: printer}]", "an address, a prefix or gateway"},
      {"allow: [{to: 10.0.0.5/24}]", "write 10.0.0.5 or 10.0.0.0/24"},
      {"allow: [{tcp: 0}]", "from 1 to 65535"},
      {"allow: [{tcp: 65536}]", "from 1 to 65535"},
      {"allow: [{udp: 90-80}]", "ranges such as"},
      {"allow: [{udp: [[53]]}]", "ranges such as"},
      {"accept_routes: privat", "true, false, private or a list"},
      {"accept_routes: [private]", "is not a prefix"},
      {"uplink: {via: \"fd00:0:0:100::1\"}", "use: true"},
      {"uplink: {use: true, via: []}", "is empty"},
      {"uplink: {use: true, via: [ash]}", "no node's public key"},
  }));
  const auto document =
      Yaml::parse("network_key: sixteen characters\nports: eth1\n" + setting, "node.yaml");
  CHECK_THAT(message_of(read_config(*document, no_files).status()),
             Catch::StartsWith("node.yaml:") && Catch::Contains(cause));
}

}  // namespace
}  // namespace hopstack
