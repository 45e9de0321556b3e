#include "controlplane/mesh/runtime/names.h"
#include "tests/catch.h"
#include "tests/mesh.h"

namespace hopstack {

using Catch::Contains;
using enum Event::Kind;

TEST_CASE("a link that works one way is not used, and says so") {
  Mesh mesh("links: [{between: [a, b], loss: [0, 1]}, [a, c], [c, b]]");
  mesh.start();
  CHECK(mesh.run_until([&] { return mesh.link_state("b", "a") == "one-way"; }));
  CHECK(mesh.link_state("a", "b") == "none");
  CHECK(mesh.path("a", "b") == Names{"a", "c", "b"});
}

TEST_CASE("data that has arrived once does not keep a one-way link up") {
  Mesh mesh("links: [[a, b]]");
  Network& network = mesh.start().network();
  REQUIRE(mesh.path("a", "b").size() == 2);
  network.run_for(10s);
  network.on_transmission = [&](NodeIndex from, PortId, ByteView frame) {
    if (from == mesh.index("a") && header_of(frame)->kind() != FrameKind::kData)
      network.properties(0).loss = {1, 0};
  };
  for (int packet = 0; packet < 20; ++packet, network.run_for(100ms)) {
    network.send_packet(mesh.index("a"), mesh.packet("a", "b"));
    network.send_packet(mesh.index("b"), mesh.packet("b", "a"));
  }
  CHECK(mesh.link_state("a", "b") != "up");
}

TEST_CASE("an idle link that turns one-way goes down at both ends") {
  Mesh mesh("links: [[a, b]]");
  mesh.start().network().properties(0).loss = {0, 1};
  CHECK(mesh.run_until([&] { return mesh.link_state("a", "b") == "silent"; }, 15s));
  CHECK(mesh.run_until([&] { return mesh.link_state("b", "a") == "one-way"; }, 10s));
}

TEST_CASE("a link that loses a third of its frames stays up if it is the only way") {
  Mesh mesh(
      "links: [{between: [a, b], loss: 0.33}]\nflows: [{from: a, to: b, every: 10ms, stop: 120s}]");
  mesh.start().network().run_for(20s);
  const uint64_t lost_before = mesh.node("a").links().links_lost();
  CHECK(mesh.play().lost < 12'000 * 0.4);
  CHECK(mesh.node("a").links().links_lost() == lost_before);
  CHECK(mesh.link("a", "b")->probe_loss().share() == Approx(0.55).margin(0.2));
}

TEST_CASE("a link whose round trip is longer than all its retries stays up") {
  Mesh mesh(
      "links: [{between: [a, b], delay: 400ms}]\nflows: [{from: a, to: b, start: 5s, stop: 15s}]");
  mesh.start().play();
  CHECK(mesh.link_state("a", "b") == "up");
  CHECK(mesh.node("a").links().links_lost() == 0);
}

TEST_CASE("only a link that carries traffic is probed fast") {
  Mesh mesh("links: [[a, b], [b, c]]\nflows: [{from: a, to: b, stop: 10s}]");
  mesh.start().network().run_for(30s);
  const auto& frames = mesh.capture();
  mesh.play();
  const auto sent_by = [&](const std::string& name) {
    return std::ranges::count_if(frames, [&](const auto& sent) {
      return sent.from == mesh.index(name) && sent.header().kind() == FrameKind::kControl;
    });
  };
  CHECK(sent_by("a") > 90);
  CHECK(sent_by("c") < 15);
}

TEST_CASE("a restart is noticed at once, and a goodbye too") {
  Mesh mesh("links: [[a, b]]");
  mesh.start().apply(kKill, {"b"});
  mesh.apply(kStart, {"b"});
  CHECK(mesh.run_until([&] { return mesh.node("a").links().links_lost() == 1; }, 10ms));
  CHECK(mesh.run_until([&] { return mesh.link_state("b", "a") == "up"; }, 10ms));
  CHECK(mesh.link_state("a", "b") == "up");
  mesh.apply(kStop, {"b"});
  CHECK(mesh.run_until([&] { return mesh.link_state("a", "b") == "left"; }, 10ms));
}

TEST_CASE("two ports on one segment make no loop, and no node its own neighbour") {
  Mesh mesh("links: [{segment: [a, a, b]}, [b, c], [c, c]]");
  mesh.start();
  CHECK(mesh.node("a").links().degree() == 1);
  CHECK(mesh.node("a").links().all().size() == 2);
  CHECK(mesh.node("c").links().all().size() == 1);
  CHECK(mesh.send("a", mesh.packet("a", "c"), "c").size() == 1);
  CHECK(mesh.warnings("a").empty());
}

TEST_CASE("a second cable is a spare that takes over without loss") {
  Mesh mesh("links: [[a, b], [b, c], [b, c], [c, d]]");
  REQUIRE(mesh.start().path("a", "d").size() == 4);
  for (const size_t cable : {1, 2}) {
    mesh.network().set_link(cable, false, false);
    CHECK(mesh.send("a", mesh.packet("a", "d"), "d", 5ms).size() == 1);
    mesh.network().set_link(cable, true);
    mesh.network().run_for(1s);
  }
}

TEST_CASE("a node with another key never becomes a neighbour, and the status tells of it") {
  Mesh mesh("links: [[a, b]]");
  mesh.network().config(1).security.network_keys = {"some other secret altogether"};
  mesh.start();
  CHECK(mesh.node("a").links().all().empty());
  CHECK(mesh.drops("a", Drop::kWrongKey) > 0);
  CHECK_THAT(mesh.warnings("a"),
             Contains("port eth0 hears 02:00:00:00:01:00, which has another network key"));
}

TEST_CASE("replayed control frames change nothing, before or after either end restarts") {
  Mesh mesh("links: [[a, b]]");
  auto& captured = mesh.capture();
  mesh.start().apply(kRestart, {"a"});  // so the recording holds a goodbye too
  mesh.network().run_for(2s);
  const auto recording = captured;
  const auto replay = [&] {
    for (const auto& sent : recording) {
      if (sent.from != mesh.index("a")) continue;
      mesh.network().inject_frame(mesh.index("b"), PortId{0}, sent.frame);
      mesh.network().run_for(5ms);
    }
  };
  SECTION("while the sender lives") {
    const uint64_t lost = mesh.node("b").links().links_lost();
    replay();
    CHECK(mesh.drops("b", Drop::kReplayed) > 5);
    CHECK(mesh.node("b").links().links_lost() == lost);
    CHECK(mesh.link_state("b", "a") == "up");
  }
  SECTION("to a receiver that remembers nothing") {
    mesh.apply(kKill, {"a", "b"});
    mesh.apply(kStart, {"b"});
    replay();
    CHECK(mesh.node("b").links().neighbours().empty());
    CHECK(mesh.node("b").links().links_lost() == 0);
  }
}

TEST_CASE("no bit of a control frame can be changed") {
  Mesh mesh("links: [[a, b]]");
  const auto& captured = mesh.capture();
  mesh.network().start(mesh.index("a"));
  mesh.network().run_for(10ms);
  const Bytes hello = captured.at(0).frame;
  mesh.apply(kKill, {"a"});
  mesh.apply(kStart, {"b"});
  for (size_t bit = 0; bit < hello.size() * 8; ++bit) {
    Bytes tampered = hello;
    tampered[bit / 8] ^= 1 << bit % 8;
    mesh.network().inject_frame(mesh.index("b"), PortId{0}, tampered);
  }
  CHECK(mesh.node("b").links().all().empty());
  mesh.network().inject_frame(mesh.index("b"), PortId{0}, hello);
  CHECK(mesh.link_state("b", "a") == "confirming");
}

TEST_CASE("a name from the network cannot steer a terminal") {
  CHECK(printable_name("k\xc3\xbc"
                       "che") ==
        "k\xc3\xbc"
        "che");
  CHECK(printable_name("a\x1b[2J\n\xc2\x9b\xff") == "a?[2J???");
  CHECK(printable_name(std::string(62, 'x') + "\xc3\xbc") == std::string(62, 'x'));
}

}  // namespace hopstack
