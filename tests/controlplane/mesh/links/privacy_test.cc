// What an outsider on a link sees, and what a member can say to a neighbour.
#include "proto/link.pb.h"
#include "tests/catch.h"
#include "tests/load.h"

namespace hopstack {
namespace {

bool shows(const std::vector<Mesh::Transmission>& frames, Bytes Mesh::Transmission::* form,
           ByteView secret) {
  return std::ranges::any_of(frames, [&](const Mesh::Transmission& sent) {
    return !std::ranges::search(sent.*form, secret).empty();
  });
}

}  // namespace

TEST_CASE("no frame shows a name, a prefix or a public key, except to its own node") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  CAPTURE(protocol);
  Mesh mesh(R"(links: [[hazelnut, relay], [relay, walnut]]
nodes: [{name: hazelnut, config: {announce: "2001:db8:5ec2:e700::/64"}}, relay, walnut]
config: {publish_name: true, accept_routes: true})",
            protocol);
  const auto& frames = mesh.capture();
  REQUIRE(mesh.start().path("walnut", "hazelnut").size() == 3);
  mesh.drive("walnut", [&](Node& node, Time now) {
    node.trace(now, mesh.node("hazelnut").id().address(), [](const TraceResult&) {});
  });
  mesh.network().run_for(10s);

  for (const Bytes& secret :
       {copy_of(as_bytes("hazelnut")), copy_of(mesh.node("hazelnut").public_key()),
        Bytes{0x20, 0x01, 0x0d, 0xb8, 0x5e, 0xc2, 0xe7}}) {
    CHECK(!shows(frames, &Mesh::Transmission::frame, secret));
    CHECK(shows(frames, &Mesh::Transmission::opened, secret));
  }
}

TEST_CASE("a member on the same segment can neither read nor forge a pair's frames") {
  Mesh mesh("links: [{segment: [a, b, spy]}]");
  const auto& frames = mesh.start().capture();
  REQUIRE(!mesh.path("a", "b").empty());
  mesh.network().run_for(1s);
  const auto probe = std::ranges::find_if(frames, [&](const Mesh::Transmission& sent) {
    return sent.from == mesh.index("a") && sent.control() &&
           sent.control()->channel == Channel::kProbe;
  });
  REQUIRE(probe != frames.end());
  CHECK(!mesh.node("spy").reveal(PortId{0}, probe->frame));

  wire::Probe lie;
  lie.set_cost(5000);
  lie.set_up(true);
  lie.set_label(index_of(mesh.link("a", "b")->label()));
  wire::Introduction introduction;
  introduction.set_public_key(std::string(as_text(mesh.node("a").public_key())));
  introduction.set_probe(lie.SerializeAsString());
  introduction.set_proof(std::string(16, 'x'));
  const NetworkKey key(mesh.node("spy").config().security.network_keys[0]);
  uint64_t counter = 1 << 10;
  const auto forge = [&](Channel channel, const std::string& message, bool has_label) {
    ControlFrame frame = probe->control().value_or(ControlFrame());
    frame.counter = ++counter;
    frame.channel = channel;
    frame.message = as_bytes(message);
    if (!has_label) frame.link.label = Label::kNone;
    for (const PairKey& pair : {PairKey(), mesh.link("spy", "b")->confirmation().key()})
      mesh.network().inject_frame(mesh.index("b"), PortId{0}, frame.encode(key, false, pair));
  };
  for (const bool has_label : {true, false}) {
    forge(Channel::kProbe, lie.SerializeAsString(), has_label);
    forge(Channel::kIntroduction, introduction.SerializeAsString(), has_label);
  }
  CHECK(mesh.link("b", "a")->cost() == kHopCost);
  mesh.inject("a", "b", Channel::kProbe, as_bytes(lie.SerializeAsString()));
  CHECK(mesh.link("b", "a")->cost() == 5000);
}

TEST_CASE("a member cannot become a neighbour under another's address") {
  Mesh mesh("links: [[a, b]]\nnodes: [a, b, {name: absent, started: false}]");
  const auto& frames = mesh.start().capture();
  const NetworkKey key(mesh.node("a").config().security.network_keys[0]);
  const KeyPair& victim = mesh.network().identity(mesh.index("absent"));
  KeyPair pretence = mesh.network().identity(mesh.index("a"));
  const bool is_victim = GENERATE(false, true);
  pretence = {is_victim ? victim.secret : pretence.secret, victim.public_key};

  const NodeId claimed(address_of(victim.public_key), 9);
  Confirmation liar;
  uint64_t counter = 0;
  const auto say = [&](uint64_t echo) {
    wire::Probe probe;
    probe.set_challenge(1);
    probe.set_echo(echo);
    probe.set_label(7);
    const std::string message = liar.introduce(probe.SerializeAsString(), claimed, 77, pretence);
    LinkHeader link = mesh.link("a", "b")->target().header;
    link.label = Label::kNone;
    const ControlFrame frame{
        link, claimed, 77, ++counter, Channel::kIntroduction, as_bytes(message)};
    mesh.network().inject_frame(mesh.index("b"), PortId{0}, frame.encode(key));
  };
  say(0);
  const ControlFrame answer = frames.back().control().value_or(ControlFrame());
  wire::Introduction introduction;
  wire::Probe probe;
  REQUIRE(introduction.ParseFromString(std::string(as_text(answer.message))));
  REQUIRE(probe.ParseFromString(introduction.probe()));
  CHECK(liar.verify(introduction, answer, pretence) == is_victim);
  say(probe.challenge());
  CHECK((mesh.node("b").links().neighbour(claimed) != nullptr) == is_victim);
}

TEST_CASE("a damaged frame is blamed neither on a key nor on a version") {
  Mesh mesh(
      "links: [{between: [a, b], damage: 20%}]\nflows: [{from: a, to: b, every: 5ms, stop: 20s}]");
  mesh.start().play();
  for (const std::string name : {"a", "b"}) {
    CHECK(mesh.drops(name, Drop::kDamaged) > 0);
    CHECK(mesh.drops(name, Drop::kWrongKey) == 0);
    CHECK_THAT(mesh.warnings(name), !Catch::Contains("key") && !Catch::Contains("version"));
  }
}

}  // namespace hopstack
