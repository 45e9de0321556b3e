#include "tests/catch.h"
#include "tests/mesh.h"
#include "tests/packets.h"

namespace hopstack {
namespace {

using enum LineState::Resolvers;

const LineState kSound{"wan", {true, false}, true, kAnswer};
const LineState kDead{.interface = "wan", .resolvers = kFail, .fault = "it is cut; mend it"};

constexpr std::string_view kThreeLines = R"(
config: {lan: {interface: lan, ipv4: auto, dns: true}}
nodes:
  - {name: user, config: {uplink: {own: wan, use: true}}}
  - {name: near, config: {uplink: {offer: wan, dns: true, use: true}}}
  - {name: far, config: {uplink: {offer: wan, dns: true}}}
links: [[user, near], [near, far]])";

void set_line(Mesh& mesh, const std::string& name, const LineState& line) {
  mesh.drive(name, [&](Node& node, Time now) { node.gateway(now).uplinks().set_line(line); });
}

bool reaches(Mesh& mesh, const std::string& at, const std::string& destination) {
  return mesh.send("user", tcp_packet("198.19.0.1", destination), at, 1s).size() == 1;
}

// After a while: who takes the traffic of `home`, and who resolves its names.
Names ways_of(Mesh& mesh, const std::string& home) {
  mesh.network().run_for(4s);
  const Uplinks& uplinks = mesh.node(home).gateway().uplinks();
  return {uplinks.in_use() ? mesh.name_of(*uplinks.in_use()) : "nobody",
          uplinks.resolver() ? mesh.name_of(*uplinks.resolver()) : "its host"};
}

TEST_CASE(
    "the nearest healthy uplink is used, leads only to the internet, and is left within 5 s") {
  Mesh mesh(R"(
nodes:
  - {name: user, config: {uplink: {use: true}}}
  - {name: near, config: {uplink: {offer: wan, check: 203.0.113.1}}}
  - between
  - {name: far, config: {uplink: {offer: wan, check: 203.0.113.1}}}
links: [[user, near], [user, between], [between, far]])",
            GENERATE(from_range(protocol_names())));
  const auto uses = [&](const std::string& name) {
    return [&, name] {
      return mesh.node("user").gateway().uplinks().in_use() ==
             mesh.network().address(mesh.index(name));
    };
  };
  mesh.start().drive("near", [](Node& node, Time now) {
    node.gateway(now).set_local_networks({.own = {*IpPrefix::parse("198.51.100.0/24")}});
  });
  set_line(mesh, "far", kSound);
  REQUIRE(mesh.run_until(uses("far"), 5s));
  set_line(mesh, "near", kSound);
  REQUIRE(mesh.run_until(uses("near"), 5s));
  mesh.network().run_for(1s);

  CHECK(reaches(mesh, "near", "203.0.113.80"));
  for (const char* closed : {"198.51.100.1", "192.168.0.1", "169.254.169.254", "127.0.0.1"}) {
    CHECK_FALSE(reaches(mesh, "near", closed));
  }
  CHECK(mesh.drops("near", Drop::kForeignDestination) == 4);

  set_line(mesh, "near", kDead);
  CHECK(mesh.run_until(uses("far"), 1s));
  set_line(mesh, "near", kSound);
  REQUIRE(mesh.run_until(uses("near"), 5s));
  mesh.apply(Event::Kind::kKill, {"near"});
  CHECK(mesh.run_until(uses("far"), 4s));
  mesh.network().run_for(100ms);
  CHECK(reaches(mesh, "far", "203.0.113.80"));
}

TEST_CASE("the own line comes first while it is steady, and is not offered") {
  Mesh mesh(kThreeLines, GENERATE(from_range(protocol_names())));
  mesh.start();
  for (const char* home : {"user", "near", "far"}) set_line(mesh, home, kSound);
  CHECK(ways_of(mesh, "user") == Names{"user", "its host"});
  CHECK_FALSE(reaches(mesh, "near", "203.0.113.80"));
  CHECK(mesh.node("near").gateway().uplinks().choice().uplinks().size() == 1);

  set_line(mesh, "user", {"wan", {}, true, kAnswer});
  CHECK(ways_of(mesh, "user") == Names{"user", "its host"});
  set_line(mesh, "user", kDead);
  CHECK(ways_of(mesh, "user") == Names{"near", "near"});
  CHECK(reaches(mesh, "near", "203.0.113.80"));
  CHECK(mesh.warnings("user").starts_with("the home's own line has failed, since it is cut"));

  set_line(mesh, "user", {"wan", {true, false}, false, kAnswer});
  CHECK(ways_of(mesh, "user") == Names{"near", "near"});
  for (const char* home : {"near", "far"}) set_line(mesh, home, kDead);
  CHECK(ways_of(mesh, "user") == Names{"user", "its host"});
}

TEST_CASE("a home that borrows lends nothing on, and one uplink has both families") {
  Mesh mesh(kThreeLines);
  mesh.start();
  set_line(mesh, "user", kDead);
  set_line(mesh, "near", {"wan", {false, true}, true, kAnswer});
  set_line(mesh, "far", kSound);
  CHECK(ways_of(mesh, "user") == Names{"far", "far"});
  CHECK(mesh.node("user").gateway().uplinks().health_in_use() == UplinkHealth{true, false});
  set_line(mesh, "near", {"wan", {true, true}, false, kAnswer});
  CHECK(ways_of(mesh, "near") == Names{"far", "far"});
  CHECK(ways_of(mesh, "user") == Names{"far", "far"});
}

TEST_CASE("where only the resolvers fail, only names move, and both homes are told") {
  Mesh mesh(kThreeLines, GENERATE(from_range(protocol_names())));
  mesh.start();
  set_line(mesh, "user", kDead);
  for (const char* home : {"near", "far"}) set_line(mesh, home, kSound);
  REQUIRE(ways_of(mesh, "user") == Names{"near", "near"});
  set_line(mesh, "near", {"wan", {true, false}, true, kFail});
  CHECK(ways_of(mesh, "user") == Names{"near", "far"});
  CHECK(ways_of(mesh, "near") == Names{"near", "far"});
  CHECK_THAT(mesh.warnings("user"), Catch::Contains("the resolvers of \"near\" do not answer"));
  CHECK_THAT(mesh.warnings("near"), Catch::Contains("this host's resolvers do not answer"));
}

}  // namespace
}  // namespace hopstack
