#include <fmt/format.h>

#include "tests/catch.h"
#include "tests/load.h"

namespace hopstack {
namespace {

// Five homes before a slow link, and beyond it two more and two nodes that announce nothing.
std::string street_with_slow_link() {
  std::string homes;
  for (const char* name : {"ash", "b", "c", "d", "near", "far", "yew"}) {
    homes += fmt::format("{{name: {}, config: {}}}, ", name,
                         "{accept_routes: private, lan: {interface: lan, ipv4: auto, dhcp: true}}");
  }
  return "config: {publish_name: true}\nnodes: [" + homes + R"(mast, pole]
links: [[ash, b], [b, c], [c, d], [d, near], {between: [near, far], rate: 1mbit},
        [far, yew], [yew, mast], [mast, pole]])";
}

// The devices are all in ash's home, and go by their numbers.
struct ScannedStreet {
  static constexpr uint8_t kLaptop = 10;
  static constexpr uint8_t kPhone = 20;
  static constexpr Duration kStep = 1ms;
  static constexpr int kInEachStep = 3;

  explicit ScannedStreet(const std::string& protocol)
      : mesh(street_with_slow_link(), protocol), load(mesh.start()) {
    load.run_for(20s);
    const uint32_t lan = ipv4_of(mesh.node("ash").gateway().config().services.ipv4->address);
    mesh.drive("ash", [&](Node& node, Time now) {
      node.resolver(now).set_leases({{"laptop", mac(kLaptop), mapped(lan + 70), {ip(kLaptop)}},
                                     {"phone", mac(kPhone), mapped(lan + 71), {ip(kPhone)}}});
    });
  }

  static MacAddress mac(uint8_t device) { return {2, 0, 0, 0, 0, device}; }
  IpAddress ip(uint8_t device) const {
    IpAddress address = mesh.node("ash").id().address().host();
    address.back() = device;
    return address;
  }
  uint64_t draw() { return mesh.network().random()(); }
  Address absent_node() { return Address(draw() | uint64_t{1} << 15); }
  std::string absent_name() { return fmt::format("n{:x}", draw()); }

  void send(const IpAddress& from, Address to) {
    mesh.network().send_packet(mesh.index("ash"),
                               bytes_of(make_ipv6_header(from, to.host(), 59, 0)));
  }
  void resolve(uint8_t device, const Names& labels, const Resolver::Done& done = [](auto&) {}) {
    mesh.drive("ash", [&](Node& node, Time now) {
      node.resolver(now).resolve(labels, done, mac(device));
    });
  }

  void step() {
    for (int i = 0; scan && i < kInEachStep; ++i) scan();
    load.run_for(kStep);
  }
  void run_for(Duration span) {
    for (; span > 0s; span -= kStep) step();
  }
  uint64_t bytes_in(Duration span, const Load::Tcp& transfer) {
    uint64_t bytes = 0;
    for (; span > 0s; span -= kStep, bytes += transfer.bytes) step();
    return bytes;
  }
  // Ten seconds stand for never.
  double milliseconds_until(const std::function<bool()>& condition) {
    Duration waited{};
    for (; !condition() && waited < 10s; waited += kStep) step();
    return in_milliseconds(waited);
  }
  // With a single packet.
  double time_to_reach(const std::string& name) {
    const Address to = mesh.node(name).id().address();
    send(ip(kPhone), to);
    return milliseconds_until([&] { return mesh.node("ash").sessions().is_open(to); });
  }
  double time_to_resolve(const Names& labels, Resolver::Answer::Kind expected) {
    const auto kind = std::make_shared<std::optional<Resolver::Answer::Kind>>();
    resolve(kPhone, labels, [kind](const Resolver::Answer& answer) { *kind = answer.kind; });
    return milliseconds_until([&] { return *kind == expected; });
  }

  Mesh mesh;
  Load load;
  std::function<void()> scan;
};

struct Scan {
  std::string what;
  std::string culprit;  // as ash's warnings have it; empty if it is ash's own daemon
  std::function<void(ScannedStreet&)> once;
};

const std::vector<Scan>& all_scans() {
  using Street = ScannedStreet;
  const auto daemon = [](std::function<void(Street&, Node&, Time)> ask) {
    return
        [=](Street& s) { s.mesh.drive("ash", [&](Node& node, Time now) { ask(s, node, now); }); };
  };
  static const std::vector<Scan> kScans{
      {"absent addresses", "laptop (",
       [](Street& s) { s.send(s.ip(Street::kLaptop), s.absent_node()); }},
      {"a list of addresses", "laptop (",
       [](Street& s) { s.send(s.ip(Street::kLaptop), Address(0x8000 + (s.draw() % 200 << 48))); }},
      {"addresses, by eight devices", "laptop (",
       [](Street& s) { s.send(s.ip(Street::kLaptop + s.draw() % 8), s.absent_node()); }},
      {"addresses, by the host", "this host", [](Street& s) { s.send(s.ip(1), s.absent_node()); }},
      {"absent names", "laptop (",
       [](Street& s) { s.resolve(Street::kLaptop, {s.absent_name()}); }},
      {"names, by eight devices", "laptop (",
       [](Street& s) { s.resolve(Street::kLaptop + s.draw() % 8, {s.absent_name()}); }},
      {"absent devices", "laptop (",
       [](Street& s) { s.resolve(Street::kLaptop, {s.absent_name(), "yew"}); }},
      {"reverse lookups", "laptop (", daemon([](Street& s, Node& node, Time now) {
         node.resolver(now).find_name(s.absent_node().host(), [](auto&) {}, s.mac(Street::kLaptop));
       })},
      {"a daemon's searches", "",
       daemon([](Street& s, Node& node, Time now) { node.find_route(now, s.absent_node()); })},
      {"a daemon's traces", "", daemon([](Street& s, Node& node, Time now) {
         node.trace(now, s.absent_node(), [](auto&&...) {});
       })},
      {"a daemon's lookups", "", daemon([](Street& s, Node& node, Time now) {
         node.directory(now).look_up(directory::record_name_of_node(s.absent_name()), [](auto&) {});
       })}};
  return kScans;
}

TEST_CASE("a far link keeps its goodput under a scan, and the home names the device", "[large]") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const Scan scan = GENERATE(from_range(all_scans()));
  ScannedStreet street(protocol);
  const Load::Tcp& transfer = street.load.tcp("near", "far");
  street.run_for(10s);
  const uint64_t before = street.bytes_in(20s, transfer);
  street.scan = [&] { scan.once(street); };
  const double kept = static_cast<double>(street.bytes_in(20s, transfer)) / before;
  CAPTURE(protocol, scan.what, street.mesh.warnings("ash"));
  CHECK(kept >= 0.85);
  CHECK(street.mesh.warnings("ash").find(scan.culprit) != std::string::npos);
  CHECK(street.mesh.warnings("ash").find("phone") == std::string::npos);
  CHECK(street.mesh.node("near").links().links_lost() == 0);

  street.scan = nullptr;
  street.load.run_for(15s);
  CHECK(street.mesh.warnings("ash").empty());
}

TEST_CASE("streams to a few nodes that are off are no scan") {
  ScannedStreet street(GENERATE(from_range(protocols_under_test())));
  std::vector<Address> absent(4);
  std::ranges::generate(absent, [&] { return street.absent_node(); });
  for (int packet = 0; packet < 3000; ++packet, street.load.run_for(20ms)) {
    for (const Address node : absent) street.send(street.ip(ScannedStreet::kLaptop), node);
  }
  CHECK(street.mesh.warnings("ash").empty());
}

std::vector<double> times_of_first_calls(ScannedStreet& street) {
  using enum Resolver::Answer::Kind;
  return {street.time_to_reach("far"), street.time_to_reach("pole"),
          street.time_to_resolve({"mast"}, kFound),
          street.time_to_resolve({"printer", "yew"}, kNoSuchName)};
}

TEST_CASE("beside a device that scans, another reaches new nodes and finds names as fast",
          "[large]") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  ScannedStreet quiet(protocol);
  const std::vector<double> usual = times_of_first_calls(quiet);

  std::vector<Scan> scans = all_scans();
  std::erase_if(scans, [](const Scan& scan) { return scan.culprit.empty(); });
  scans.push_back({"addresses, from ever new ones", "", [](ScannedStreet& s) {
                     IpAddress from = s.ip(ScannedStreet::kLaptop);
                     store(&from[8], s.draw() % 400 | uint64_t{1} << 63);
                     s.send(from, s.absent_node());
                   }});
  for (const Scan& scan : scans) {
    ScannedStreet street(protocol);
    street.scan = [&] { scan.once(street); };
    street.run_for(6s);
    const std::vector<double> times = times_of_first_calls(street);
    CAPTURE(protocol, scan.what, usual, times);
    for (size_t call = 0; call < usual.size(); ++call) CHECK(times[call] <= usual[call] + 25);
  }
}

TEST_CASE("a daemon that asks without restraint leaves other nodes their names and searches") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  ScannedStreet quiet(protocol);
  const std::vector<double> usual = times_of_first_calls(quiet);

  ScannedStreet street(protocol);
  street.scan = [&] {
    street.mesh.drive("c", [&](Node& node, Time now) {
      node.find_route(now, street.absent_node());
      node.directory(now).look_up(directory::record_name_of_node(street.absent_name()),
                                  [](auto&) {});
    });
  };
  street.run_for(6s);
  const std::vector<double> times = times_of_first_calls(street);
  CAPTURE(protocol, usual, times);
  for (size_t call = 0; call < usual.size(); ++call) CHECK(times[call] <= usual[call] + 25);
}

TEST_CASE("a scan does not keep the mesh saying hello, but a node that has gone does") {
  ScannedStreet street(GENERATE(from_range(protocols_under_test())));
  const auto hellos_in = [&](Duration span) {
    int count = 0;
    street.mesh.network().on_transmission = [&](NodeIndex from, PortId, ByteView frame) {
      const std::optional<ControlFrame> control = ControlFrame::decode(frame);
      count += from == street.mesh.index("d") && control && control->channel == Channel::kHello;
    };
    street.run_for(span);
    street.mesh.network().on_transmission = nullptr;
    return count;
  };
  const Address pole = street.mesh.node("pole").id().address();
  REQUIRE(street.time_to_reach("pole") < 1000);
  const int usual = hellos_in(10s);
  street.scan = [&] { street.send(street.ip(ScannedStreet::kLaptop), street.absent_node()); };
  street.run_for(15s);
  CHECK(hellos_in(10s) <= usual + 4);

  street.mesh.apply(Event::Kind::kKill, {"pole"});
  street.run_for(5s);
  int while_wanted = 0;
  for (int packet = 0; packet < 20; ++packet) {
    street.send(street.ip(ScannedStreet::kPhone), pole);
    while_wanted += hellos_in(500ms);
  }
  CHECK(while_wanted > usual + 10);
}

TEST_CASE("one host calls 300 nodes at once, and loses no packet") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  std::string links;
  for (int node = 1; node <= 300; ++node)
    links += fmt::format("[n{}, n{}], ", node == 1 ? 0 : (node + 2) / 4, node);
  Mesh mesh("config: {publish_name: false}\nlinks: [" + links + "]", protocol);
  Network& network = mesh.start().network();
  int arrived = 0;
  network.on_host_packet = [&](NodeIndex node, auto&&...) { arrived += node != mesh.index("n0"); };
  const Time began = network.now();
  for (int node = 1; node <= 300; ++node)
    network.send_packet(mesh.index("n0"), mesh.packet("n0", fmt::format("n{}", node)));
  mesh.run_until([&] { return arrived == 300; });
  CAPTURE(protocol);
  CHECK(arrived == 300);
  CHECK(in_milliseconds(network.now() - began) < 300);
  CHECK(mesh.warnings("n0").empty());
}

}  // namespace
}  // namespace hopstack
