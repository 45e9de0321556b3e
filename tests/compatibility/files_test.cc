#include <numeric>

#include "controlplane/config/bound_nics.h"
#include "tests/catch.h"
#include "tests/compatibility/samples.h"
#include "tools/lab/rig/rig_reader.h"

namespace hopstack {
namespace {

Rig sample_rig(const std::string& file) {
  return value_of(parse_rig(sample(file), file, {}, sample));
}

}  // namespace

TEST_CASE("an identity of version 1 has the same address") {
  CHECK(address_of(sample_identity().public_key).to_string() == "fd17:4cb7:9ef7:61d1::1");
  CHECK(to_identity_file(sample_identity()) == sample("identity.key"));
}

TEST_CASE("a config of version 1 means the same") {
  using enum PortKind;
  const Config config = sample_config();
  CHECK(config.security ==
        SecurityConfig{.network_keys = {"the key of the samples", "the key that came before"},
                       .allowed_peers = std::vector{sample_identity().public_key},
                       .rekey_after = 90s});
  CHECK(std::tie(config.name, config.state_dir, config.control_socket, config.tap) ==
        std::tuple<std::string, std::string, std::string, std::string>(
            "Küche", "/var/lib/sample", "/run/sample.sock", "mesh0"));
  CHECK(!config.publish_name);
  CHECK(config.mtu == 1380);
  CHECK(config.lcores == std::vector{0});
  CHECK(config.memory == MemoryKind::kHugepages);
  CHECK(config.buffers == 9000);
  CHECK(config.metrics == SocketAddress{*parse_ip("127.0.0.1"), 9000});

  REQUIRE(config.ports.size() == 6);
  CHECK(config.ports[0] == PortConfig{.device = "eth1"});
  CHECK(config.ports[1] == PortConfig{.device = "wlan0",
                                      .cost = kHopCost * 5 / 2,
                                      .is_cost_configured = true,
                                      .mtu = 1400,
                                      .trains = false,
                                      .optional = true,
                                      .probe_interval = 250ms,
                                      .probe_misses = 4});
  CHECK(config.ports[2] == PortConfig{.device = "sat0", .signalling = true});
  CHECK(config.ports[3] ==
        PortConfig{
            .kind = kPci, .device = "0000:03:00.0", .queues = 2, .spread = false, .twin = "wire0"});
  CHECK(config.ports[4] ==
        PortConfig{.kind = kVdev,
                   .device = "net_memif0,role=server",
                   .neighbours = {{{2, 0, 0, 0, 0, 1}, 3 * kHopCost, Label{1}, Label{2}}}});
  CHECK(config.ports[5].cost == 20 * kHopCost);

  CHECK(config.routing == RoutingConfig{"hybrid",
                                        {{"ssr.rules", 1},
                                         {"ssr.cache_size", 511},
                                         {"ssr.landmarks", 4},
                                         {"cluster.role", 2},
                                         {"cluster.head", "hall"},
                                         {"tunnel-vector.rules", 1},
                                         {"tunnel-vector.digit_bits", 2},
                                         {"hybrid.priority", 200}}});
  CHECK(config.static_routes ==
        std::vector<StaticRoute>{{Prefix(Address(0x12340000000000), 16), {Label{1}, Label{7}}}});

  CHECK(config.gateway == GatewayConfig{.lan = "eth2",
                                        .announce = {IpPrefix::ipv4(0xc0a80a00, 24),
                                                     {*parse_ip("2001:db8:10::"), 48}},
                                        .accept_routes = AcceptRoutes::kAll,
                                        .allow = std::vector<AllowRule>(),
                                        .uplink = {true, "eth0", true, {*parse_ip("192.0.2.1")}},
                                        .guest_prefix = IpPrefix::ipv4(0xc6120000, 16)});
  CHECK(config.listen.port == 4000);
  CHECK(config.peers == std::vector<HostPort>{{"mill.example", 4677}, {"2001:db8::1", 4001}});
}

TEST_CASE("the keys that say who may come in mean the same") {
  const Yaml config = value_of(Yaml::parse(sample("hopstack-access.yaml"), "hopstack.yaml"));
  const GatewayConfig gateway = value_of(read_config(config, no_files)).gateway;
  const auto prefix = [](const char* text) { return *IpPrefix::parse(text); };
  PublicKey key;
  std::iota(key.begin(), key.end(), 1);
  CHECK(gateway.accept_routes == AcceptRoutes::kListed);
  CHECK(gateway.listed_routes == IpPrefixes{prefix("10.0.0.0/8"), prefix("fd00:1::/64")});
  CHECK(gateway.uplink.via == std::vector{Address(0x123456789abcde)});
  CHECK(gateway.allow ==
        std::vector<AllowRule>{
            {{address_of(key)},
             {prefix("10.1.0.0/16")},
             {.to = {prefix("192.168.10.5")}, .ports = {{{80, 80}, {443, 443}}}}},
            {.service = {{prefix("192.168.10.0/28")}, {}, true, {{{1, 65535}}, {{5000, 5010}}}}}});
}

TEST_CASE("the bound NICs of version 1 are read, and become ports of the config") {
  const auto parsed = [](const std::string& text) { return value_of(Yaml::parse(text, "sample")); };
  const BoundNics bound = value_of(BoundNics::read(parsed(sample("nics.yaml"))));
  CHECK(bound == BoundNics{{{"eth1", "0000:03:00.0", "8086:125c", 2, false},
                            {"eth2", "0000:04:00.0", "8086:125c"}},
                           true});
  CHECK(value_of(BoundNics::read(parsed(bound.to_string()))) == bound);

  Config config = value_of(read_config(parsed(sample("hopstack-nic.yaml")), no_files));
  for (const BoundNic& nic : bound.nics) REQUIRE(add_to_config(nic, config).ok());
  Names ports;
  for (const PortConfig& port : config.ports) {
    ports.push_back(fmt::format("{} {} {} {}", port.name(), port.device, port.mesh, port.offloads));
  }
  CHECK(ports == Names{"eth1 0000:03:00.0 true false", "0000:05:00.0 0000:05:00.0 false false",
                       "eth2 0000:04:00.0 false true", "udp udp true true"});
}

TEST_CASE("the guests of version 1 are read, and written the same") {
  GuestAddresses guests;
  guests.restore(value_of(GuestAddresses::parse(sample("guests"))), Time());
  CHECK(guests.number_for(Address(0x123456789abcde), Time()) == GuestNumber{3});
  CHECK(*guests.file() == sample("guests"));
}

TEST_CASE("the keys that have been added to version 1 mean the same") {
  const Yaml config = value_of(Yaml::parse(sample("hopstack-fast-path.yaml"), "hopstack.yaml"));
  CHECK(value_of(read_config(config, no_files)).gateway.fast_path == FastPathMode::kOn);
  CHECK(sample_config().gateway.fast_path == FastPathMode::kAuto);
  CHECK(sample_rig("rig-wires.yaml").wires);
  const Rig nearest = sample_rig("rig-nearest.yaml");
  CHECK((nearest.links.size() == 1 && nearest.links[0].joins(1, 2)));
}

TEST_CASE("the rates in a config and a rig mean the same") {
  const Config config = value_of(
      read_config(value_of(Yaml::parse(sample("hopstack-rates.yaml"), "hopstack.yaml")), no_files));
  CHECK(config.ports[0].rate == TwoWayRate{Rate(20e6), kUnlimited});
  CHECK(config.ports[1].rate == TwoWayRate{Rate(10e6), Rate(50e6)});
  CHECK(config.ports[1].neighbours[0].rate.send == Rate(5e6));
  CHECK(config.ports[2].rate.send == Rate(40e6));
  CHECK(config.peers[0].rate == TwoWayRate{kUnlimited, Rate(16e6)});
  CHECK(config.gateway.uplink.rate == TwoWayRate{Rate(30e6), Rate(30e6)});
  CHECK(config.gateway.uplink.guest_rate == TwoWayRate{Rate(2e6), kUnlimited});
  const LinkProperties link = sample_rig("rig-rates.yaml").links[0].properties;
  CHECK((link.rate == std::array{Rate(2e6), Rate(16e6)} && link.queue == 200ms));
}

TEST_CASE("shaping stays off where a config has it so") {
  const Config config = value_of(read_config(
      value_of(Yaml::parse(sample("hopstack-shaping.yaml"), "hopstack.yaml")), no_files));
  REQUIRE(config.ports.size() == 3);
  CHECK((!config.ports[0].shaping && config.ports[1].shaping && !config.ports[2].shaping));
}

TEST_CASE("a rig of version 1 means the same") {
  using enum Event::Kind;
  const Rig rig = sample_rig("rig.yaml");
  REQUIRE(rig.nodes.size() == 4);
  CHECK(!rig.nodes[3].started);
  CHECK(rig.nodes[1].position->x == 1);

  std::map<Medium, int> links;
  for (const RigLink& link : rig.links) ++links[rig.medium_of(link)];
  CHECK(links == std::map<Medium, int>{{Medium::kCable, 1},
                                       {Medium::kRadio, 2},
                                       {Medium::kSegment, 3},
                                       {Medium::kSignalling, 6}});
  const auto between = [&](NodeIndex a, NodeIndex b) {
    return std::ranges::find_if(rig.links, [=](const RigLink& link) { return link.joins(a, b); })
        ->properties;
  };
  CHECK(between(0, 2).delay == 2ms);
  const LinkProperties radio = between(1, 2);
  CHECK(radio.cost == std::array<Cost, 2>{kHopCost, 5 * kHopCost});
  CHECK(radio.loss == std::array{0.01, 0.02});
  CHECK(radio.delay == 5ms);
  CHECK(radio.mtu == 1400);

  const Config first = value_of(read_config(rig.config_documents()[0], no_files));
  CHECK(first.security.rekey_after == 30s);
  CHECK(first.routing.protocol == "hybrid");
  CHECK(first.ports[0] ==
        PortConfig{.device = "eth0", .trains = false, .probe_interval = 50ms, .probe_misses = 6});

  const auto& [duration, flows, events, movement, has_gps] = rig.scenario;
  CHECK(has_gps);
  CHECK(duration == 12s);
  CHECK((movement->speed == 0.1 && movement->pause == 2s));
  const Flow& flow = flows.at(0);
  CHECK((flow.from == 0 && flow.to == 2 && flow.start == 1s && flow.stop == 9s &&
         flow.every == 20ms && flow.size == 200));
  std::vector<Event::Kind> kinds;
  for (const Event& event : events) kinds.push_back(event.kind);
  REQUIRE(kinds ==
          std::vector{kStart, kCut, kMend, kCut, kPartition, kHeal, kRestart, kKill, kStop, kMove});
  CHECK((events[1].at == 2s && events[1].silent && events[3].signalling));
  CHECK((events[9].to.y == 4 && events[9].speed == 0.5));
}

TEST_CASE("a home's config and its invitation mean the same") {
  const Config config =
      value_of(read_config(value_of(Yaml::parse(sample("hopstack-home.yaml"), "")), sample));
  const IpAddress nas = *parse_ip("192.168.10.5");
  CHECK(config.security.invitation->to_string() + "\n" == sample("invitation.key"));
  CHECK(config.gateway.services ==
        LanServices{.ipv4 = {{*parse_ip("192.168.10.1"), *IpPrefix::parse("192.168.10.0/24")}},
                    .dhcp = true,
                    .dns = true,
                    .page = true,
                    .upstream = {*parse_ip("192.0.2.53")},
                    .leases = {{"nas", {2, 0, 0, 0, 0, 5}, nas}}});
  CHECK(config.gateway.announce == IpPrefixes{config.gateway.services.ipv4->network});
  CHECK(config.gateway.allow->at(0).service.to == IpPrefixes{{nas, IpPrefix::kBits}});
  CHECK(config.gateway.uplink.dns);
}

TEST_CASE("the keys of a home's own line mean the same") {
  const GatewayConfig gateway =
      value_of(read_config(value_of(Yaml::parse(sample("hopstack-line.yaml"), "")), no_files))
          .gateway;
  CHECK(gateway.uplink ==
        UplinkConfig{.use = true, .interface = "eth0", .open = {{{{22, 22}}}, {{}, {{500, 510}}}}});
  CHECK(gateway.forward == std::vector<PortForward>{{{.to = {*IpPrefix::parse("192.168.10.5")},
                                                      .devices = {{2, 0, 0, 0, 0, 5}},
                                                      .ports = {{{443, 443}}}},
                                                     8443}});
}

TEST_CASE("a rig of version 1 generates and imports the same mesh") {
  const Rig generated = sample_rig("rig-generated.yaml");
  std::vector<int> degrees(generated.nodes.size());
  for (const RigLink& link : generated.links) {
    for (const RigLink::End end : link.ends) ++degrees[end.node];
  }
  CHECK(degrees == std::vector{3, 3, 2, 2, 4, 1, 3, 3, 2, 3, 5, 3, 2, 5, 3, 1, 4, 4, 4, 3});

  const Rig imported = sample_rig("rig-imported.yaml");
  REQUIRE(imported.links.size() == 2);
  CHECK(imported.links[0].properties.cost[0] == 2 * kHopCost);
}

}  // namespace hopstack
