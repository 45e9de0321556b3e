#include "controlplane/host/routing/stale_connections.h"

#include "tests/catch.h"
#include "tests/controlplane/host/pretend_host.h"

namespace hopstack {
namespace {

TEST_CASE("a connection is stale if its NAT does not fit its way, and there is one that would") {
  PretendHost host("lan: {interface: lan, ipv4: 192.168.10.1/24}\nuplink: {offer: wan, use: true}");
  Situation& now = host.as_a_home().now();
  bool line_works = true;
  const auto is_stale = [&](const char* from, const char* as, const char* to, bool is_tcp = false) {
    return ExpectedNat(now, RoutePlan::of(now), line_works)
        .is_stale({.original = {*parse_ip(from), *parse_ip(to)},
                   .reply = {*parse_ip(to), *parse_ip(as)},
                   .is_established_tcp = is_tcp});
  };
  const char* device = "192.168.10.70";
  const char* server = "203.0.113.80";

  SECTION("on the own line") {
    CHECK_FALSE(is_stale(device, "192.168.178.20", server));
    CHECK_FALSE(is_stale("198.19.0.9", "192.168.178.20", server));
    CHECK_FALSE(is_stale(server, server, device));
    CHECK(is_stale(device, "198.19.0.1", server, true));
    CHECK(is_stale(device, "192.168.178.19", server, true));
    CHECK(is_stale(device, device, server));
  }
  SECTION("just after a start, when neither the line nor the other homes are known") {
    line_works = GENERATE(false, true);
    CHECK_FALSE(is_stale(device, device, "10.200.0.5", true));
    CHECK(is_stale(device, "198.19.0.1", server, true) == line_works);
  }
  SECTION("on a borrowed one") {
    now.mesh = {.routes = {internet(true)}, .may_use_line = false};
    CHECK(is_stale(device, "192.168.178.20", server, true));
    CHECK_FALSE(is_stale(device, "198.19.0.1", server));
    CHECK_FALSE(is_stale(device, "192.168.178.20", "192.168.178.1"));
  }
  SECTION("under a prefix that the provider has deprecated") {
    now.host.addresses.back().is_preferred = false;
    CHECK_FALSE(is_stale("fd11:2233:4455:6677::5", "2001:db8:1::20", "2001:db8:80::80"));
    host.address("wan", "2001:db8:2::20/64", false);
    CHECK(is_stale("fd11:2233:4455:6677::5", "2001:db8:1::20", "2001:db8:80::80"));
    CHECK_FALSE(is_stale("fd11:2233:4455:6677::5", "2001:db8:1::20", "2001:db8:80::80", true));
  }
}

}  // namespace
}  // namespace hopstack
