#include "proto/ip/packet.h"
#include "tests/catch.h"
#include "tests/mesh.h"
#include "tests/packets.h"

namespace hopstack {
namespace {

constexpr const char* kOwnHost = "198.19.0.1";

// Whether a packet from the host of `from` gets to the host of `at`, as it was addressed.
bool arrives(Mesh& mesh, const std::string& from, const std::string& source, const std::string& at,
             const std::string& destination) {
  const std::vector<Bytes> got = mesh.send(from, tcp_packet(source, destination), at, 1s);
  return got.size() == 1 && IpPacket::of(got[0])->destination == parse_ip(destination);
}

std::string state_of(const Mesh& mesh, const std::string& at, const std::string& owner) {
  for (const Announcement& known : mesh.node(at).gateway().prefixes().announcements()) {
    if (known.name == owner) return std::string(known.state_name());
  }
  return "unknown";
}

void set_local_network(Mesh& mesh, const std::string& name, const std::string& prefix) {
  mesh.drive(name, [&](Node& node, Time now) {
    node.gateway(now).set_local_networks({.own = {*IpPrefix::parse(prefix)}});
  });
}

TEST_CASE("announced prefixes are reached, follow a restart, and expire") {
  Mesh mesh(R"(
nodes:
  - {name: a, config: {accept_routes: true}}
  - b
  - {name: c, config: {announce: [10.3.0.0/16, "2001:db8:3::/48", "fd00:3::/64"]}}
links: [[a, b], [b, c]])",
            GENERATE(from_range(protocol_names())));
  mesh.start().network().run_for(1s);
  const std::string host = mesh.node("a").id().address().to_string();
  CHECK(arrives(mesh, "a", host, "c", "2001:db8:3::9"));
  CHECK(arrives(mesh, "a", host, "c", "fd00:3::9"));
  CHECK_FALSE(arrives(mesh, "b", mesh.node("b").id().address().to_string(), "c", "2001:db8:3::9"));

  // The answer finds its way, though a announces nothing and c accepts nothing.
  const std::vector<Bytes> asked = mesh.send("a", tcp_packet(kOwnHost, "10.3.0.9"), "c");
  REQUIRE(asked.size() == 1);
  const std::string guest = to_string(IpPacket::of(asked[0])->source);
  CHECK(asked[0] == tcp_packet(guest, "10.3.0.9"));
  CHECK(mesh.send("c", tcp_packet("10.3.0.9", guest), "a") ==
        std::vector<Bytes>{tcp_packet("10.3.0.9", kOwnHost)});

  // By now its sequence is far ahead of that with which it starts again.
  mesh.network().run_for(10min);
  mesh.network().config(mesh.index("c")).gateway.announce = {*IpPrefix::parse("10.4.0.0/16")};
  mesh.apply(Event::Kind::kKill, {"c"});
  mesh.apply(Event::Kind::kStart, {"c"});
  mesh.network().run_for(3s);
  CHECK(arrives(mesh, "a", kOwnHost, "c", "10.4.0.9"));
  CHECK(mesh.node("a").gateway().prefixes().announcements().size() == 1);

  mesh.apply(Event::Kind::kKill, {"c"});
  CHECK(mesh.run_until([&] { return state_of(mesh, "a", "c") == "unknown"; }, 182s));
}

TEST_CASE("two homes with one prefix are both told, and a third keeps to the first") {
  Mesh mesh(R"(
nodes:
  - {name: first, config: {announce: 192.168.1.0/24, accept_routes: true}}
  - {name: third, config: {accept_routes: true}}
  - {name: second, started: false, config: {announce: 192.168.1.77/24}}
links: [[first, third], [third, second]])",
            GENERATE(from_range(protocol_names())));
  mesh.start().network().run_for(1s);
  mesh.apply(Event::Kind::kStart, {"second"});
  mesh.network().run_for(5s);
  CHECK_THAT(mesh.warnings("first"),
             Catch::Contains("\"second\"") && Catch::Contains("192.168.1.0/24"));
  CHECK_THAT(mesh.warnings("second"), Catch::Contains("\"first\""));
  CHECK(state_of(mesh, "first", "second") == "conflict");
  CHECK(arrives(mesh, "third", kOwnHost, "first", "192.168.1.9"));

  mesh.reconfigure("first", [](NodeConfig& config) { config.gateway.announce.clear(); });
  mesh.network().run_for(1s);
  CHECK(mesh.warnings("second").empty());
  CHECK(arrives(mesh, "third", kOwnHost, "second", "192.168.1.9"));
}

TEST_CASE("an announcement overrides no local network, and lets nobody speak from one") {
  Mesh mesh(R"(
nodes:
  - {name: home, config: {accept_routes: true, announce: 172.16.0.0/24}}
  - {name: wide, config: {accept_routes: true, announce: 10.0.0.0/8}}
  - {name: narrow, config: {announce: 10.1.2.0/24}}
links: [[home, wide], [home, narrow]])");
  set_local_network(mesh.start(), "home", "10.1.0.0/16");
  mesh.network().run_for(1s);
  CHECK(state_of(mesh, "home", "narrow") == "local");
  CHECK(arrives(mesh, "wide", "10.2.0.1", "home", "172.16.0.1"));
  CHECK_FALSE(arrives(mesh, "wide", "10.1.0.1", "home", "172.16.0.1"));
  CHECK(mesh.drops("home", Drop::kSpoofedSource) == 1);
}

TEST_CASE("after a restart, the host reaches a guest that has not spoken since") {
  Mesh mesh(R"(
nodes: [{name: a, config: {accept_routes: true}}, {name: b, config: {announce: 10.3.0.0/16}}]
links: [[a, b]])");
  mesh.start().network().run_for(1s);
  const std::vector<Bytes> asked = mesh.send("a", tcp_packet(kOwnHost, "10.3.0.9"), "b");
  mesh.apply(Event::Kind::kRestart, {"b"});
  mesh.network().run_for(3s);
  const std::string guest = to_string(IpPacket::of(asked.at(0))->source);
  CHECK(mesh.send("b", tcp_packet("10.3.0.9", guest), "a").size() == 1);
}

TEST_CASE("a gateway's mistaken settings are refused with their cause") {
  const auto [setting, cause] = GENERATE(table<std::string, std::string>({
      {"announce: 192.168.1.0/33", "is not a prefix"},
      {"announce: 0.0.0.0/0", "\"uplink\" shares the internet"},
      {"announce: 127.0.0.0/8", "cannot be routed"},
      {"announce: \"fd12:3456:789a:bcde::/64\"", "a node's own addresses"},
      {"announce: 198.18.0.0/15", "guest_prefix"},
      {"uplink: {offer: true}", "names the interface"},
      {"uplink: {own: eth0, offer: eth1}", "a home has one line"},
      {"uplink: {check: 192.0.2.1}", "needs \"own\" or \"offer\""},
      {"uplink: {open: [22]}", "as in {tcp: 22}"},
      {"uplink: {open: [{}]}", "which port"},
      {"forward: [{tcp: 1, to: 10.0.0.1}]", "needs \"lan\""},
      {"forward: [{tcp: 1}]\nlan: lan", "one device"},
      {"forward: [{tcp: 1, to: 10.0.0.0/24}]\nlan: lan", "one device"},
      {"forward: [{to: 10.0.0.1}]\nlan: lan", "which port"},
      {"forward: [{tcp: 1, to: gateway}]\nlan: lan", "uplink.open"},
      {"forward: [{udp: 1-2, to: 10.0.0.1, port: 3}]\nlan: lan", "only one port"},
      {"forward: [{udp: 1-9, to: 10.0.0.1}, {udp: 9, to: 10.0.0.2}]\nlan: lan", "earlier rule"},
      {"uplink: {offer: eth0, check: example.org}", "lists IP addresses"},
      {"lan: \"eth\\\"0\"", "cannot be the name"},
      {"listen: 70000", "from 1 to 65535"},
      {"peers: [\"mill:0\"]", "a peer is a host name"},
  }));
  const auto document =
      Yaml::parse("network_key: sixteen characters\nports: eth1\n" + setting, "node.yaml");
  CHECK_THAT(message_of(read_config(*document, no_files).status()),
             Catch::StartsWith("node.yaml:3:") && Catch::Contains(cause));
}

}  // namespace
}  // namespace hopstack
