#include <fmt/format.h>

#include "proto/crypto/derive_key.h"
#include "tests/catch.h"
#include "tests/mesh.h"
#include "tests/pings.h"

namespace hopstack {
namespace {

using enum Event::Kind;

// The first node founds it, and each of the others has an invitation.
class FoundedMesh : public Mesh {
 public:
  explicit FoundedMesh(std::string_view yaml, const std::string& protocol = "ssr",
                       const Names& more_founders = {}, uint64_t seed = 1)
      : Mesh(rig_from(yaml, protocol), seed) {
    const Invitation first = Invitation::found(derive_key("a test", {}));
    for (NodeIndex node = 0; node < network().size(); ++node) {
      const std::string& name = network().rig().nodes[node].name;
      names.push_back(name);
      give(name, node == 0 ? first
                           : Invitation::issue(*first.founder_key, first.epoch,
                                               derive_key("a ticket", as_bytes(name)),
                                               std::ranges::count(more_founders, name) > 0));
    }
  }

  void give(const std::string& name, const Invitation& invitation) {
    security_of(name) = {.invitation = invitation};
  }
  SecurityConfig& security_of(const std::string& name) {
    return network().config(index(name)).security;
  }
  void form() {
    start();
    network().run_for(3s);
  }

  absl::StatusOr<TicketId> revoke(const std::string& at, const std::string& member) {
    absl::StatusOr<TicketId> outcome;
    drive(at, [&](Node& self, Time now) { outcome = self.members(now)->revoke(member); });
    return outcome;
  }
  absl::StatusOr<Invitation> invite(const std::string& at) {
    absl::StatusOr<Invitation> outcome;
    drive(at, [&](Node& self, Time now) { outcome = self.members(now)->invite(false); });
    return outcome;
  }

  std::string ticket_of(const std::string& name) {
    return to_string(security_of(name).invitation->ticket.id());
  }
  bool runs(const std::string& name) { return network().simulated(index(name)) != nullptr; }
  Names with_neighbour(const std::string& name) {
    Names found;
    for (const std::string& other : names) {
      if (runs(other) && link_state(other, name) == "up") found.push_back(other);
    }
    return found;
  }

  Names names;
};

constexpr std::string_view kStreet =
    "links: [[ash, birch], [birch, cedar], [cedar, elm], [ash, gone], [elm, gone], [birch, gone]]";

TEST_CASE("a revoked box is out within 15 s, and the others' flows lose nothing") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  CAPTURE(protocol);
  FoundedMesh mesh(
      "links: [[ash, birch], [birch, cedar], [cedar, elm], [gone, ash], [gone, birch]]", protocol);
  mesh.form();
  REQUIRE(!mesh.path("gone", "elm").empty());
  REQUIRE(!mesh.path("ash", "elm").empty());

  REQUIRE(mesh.revoke("ash", "Gone").ok());
  size_t arrived = 0;
  for (int step = 0; step < 750; ++step)
    arrived += mesh.send("ash", mesh.packet("ash", "elm"), "elm", 20ms).size();
  CHECK(arrived == 750);
  CHECK(mesh.with_neighbour("gone") == Names{});
  CHECK(mesh.node("elm").sessions().peers() == 1);
  CHECK(mesh.node("cedar").links().links_lost() == 0);
  CHECK(mesh.warnings("gone").find("has been revoked") != std::string::npos);
}

TEST_CASE("a flow that has crossed the revoked box loses nothing either") {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  CAPTURE(protocol);
  FoundedMesh mesh(kStreet, protocol);
  mesh.form();
  Pings pings(mesh.network());
  const NodePair ends(mesh.index("ash"), mesh.index("elm"));
  pings.send_every(20ms, ends, 100);
  const uint64_t carried = mesh.network().traffic(mesh.index("gone")).data_frames;
  REQUIRE(mesh.revoke("ash", "gone").ok());
  pings.send_every(20ms, ends, 750);
  pings.wait(1s);
  CHECK(carried > 100);
  CHECK(pings.faults() == 0);
  CHECK(mesh.with_neighbour("gone") == Names{});
}

TEST_CASE("a revoked box cannot come back under a new identity, but can with a new invitation") {
  FoundedMesh mesh(kStreet);
  mesh.form();
  REQUIRE(mesh.revoke("ash", "gone").ok());
  mesh.network().run_for(15s);
  mesh.apply(kKill, {"gone"});
  mesh.network().identity(mesh.index("gone")) = KeyPair::from_secret(derive_key("another", {}));
  mesh.network().files(mesh.index("gone")).clear();
  mesh.apply(kStart, {"gone"});
  CHECK(!mesh.run_until([&] { return !mesh.with_neighbour("gone").empty(); }, 20s));

  mesh.give("gone", value_of(Invitation::parse(value_of(mesh.invite("ash")).to_string())));
  mesh.apply(kRestart, {"gone"});
  CHECK(mesh.run_until([&] { return mesh.with_neighbour("gone").size() == 3; }, 10s));
  CHECK(mesh.warnings("gone").empty());
}

TEST_CASE("a box that was off rejoins unaided, even if it meets the revoked one first") {
  FoundedMesh mesh(kStreet);
  mesh.form();
  mesh.apply(kStop, {"elm"});
  REQUIRE(mesh.revoke("ash", "gone").ok());
  mesh.network().run_for(20s);
  // A second change of the key, with a ticket that nobody has used.
  REQUIRE(mesh.revoke("ash", to_string(value_of(mesh.invite("ash")).ticket.id())).ok());
  mesh.network().run_for(20s);

  mesh.apply(kCut, {"cedar", "elm"}, /*silent=*/GENERATE(false, true));
  mesh.apply(kStart, {"elm"});
  REQUIRE(mesh.run_until([&] { return mesh.with_neighbour("gone") == Names{"elm"}; }));
  mesh.network().run_for(200s);
  mesh.apply(kMend, {"cedar", "elm"});
  mesh.network().run_for(15s);
  CHECK(mesh.path("elm", "ash") == Names{"elm", "cedar", "birch", "ash"});
  CHECK(mesh.with_neighbour("gone") == Names{});
}

TEST_CASE("a box remembers a revocation, and its founder the names of those that have gone") {
  FoundedMesh mesh(kStreet);
  mesh.form();
  mesh.apply(kKill, {"gone"});
  mesh.network().run_for(4min);
  mesh.apply(kRestart, {"ash"});
  mesh.network().run_for(1s);
  REQUIRE(mesh.revoke("ash", "gone").ok());
  mesh.network().run_for(1s);
  mesh.apply(kKill, {"ash", "birch", "cedar", "elm"});
  mesh.apply(kStart, {"elm", "gone"});
  CHECK(!mesh.run_until([&] { return !mesh.with_neighbour("gone").empty(); }, 10s));
}

TEST_CASE("what two founders revoke in separate partitions is merged") {
  FoundedMesh mesh(
      "links: [[ash, birch], [birch, cedar], [cedar, elm], [x, birch], [x, cedar], [y, birch], [y, "
      "cedar]]",
      "ssr", {"elm"});
  mesh.form();
  mesh.apply(kPartition, {"ash", "birch", "y"});
  REQUIRE(mesh.revoke("ash", "x").ok());
  REQUIRE(mesh.revoke("elm", "y").ok());
  mesh.network().run_for(20s);
  const bool founders_are_off = GENERATE(false, true);
  if (founders_are_off) mesh.apply(kKill, {"ash", "elm"});
  mesh.apply(kHeal, {});
  mesh.network().run_for(20s);
  CHECK(mesh.with_neighbour("x") == Names{});
  CHECK(mesh.with_neighbour("y") == Names{});
  CHECK(mesh.path("birch", "cedar") == Names{"birch", "cedar"});

  if (founders_are_off) mesh.apply(kStart, {"ash"});
  mesh.network().run_for(15s);
  const Epochs& epochs = mesh.node("cedar").members()->epochs();
  CHECK(std::tuple(epochs.current().size(), epochs.number(), epochs.revoked().size()) ==
        std::tuple<size_t, uint64_t, size_t>(1, 3, 2));
  CHECK(!mesh.path("ash", "cedar").empty());
}

TEST_CASE("under churn, loss and partitions, all but the revoked end up in one mesh", "[large]") {
  const uint64_t seed = GENERATE(range(1, 7));
  const Names protocols = protocol_names();
  CAPTURE(seed);
  FoundedMesh mesh("generate: {shape: grid, nodes: 16}", protocols[seed % protocols.size()], {"15"},
                   seed);
  mesh.form();
  Network& network = mesh.network();
  const Names& names = mesh.names;
  for (size_t link = 0; link < network.rig().links.size(); ++link)
    network.properties(link).loss = {0.05, 0.05};
  // The grid stays connected without these.
  const Names victims{names[5], names[10], names[3]};
  for (int step = 0; step < 30; ++step) {
    const std::string& some = names[network.random()() % names.size()];
    if (step % 10 == 5) {
      const std::string& founder = network.random()() % 2 == 0 ? names.front() : names.back();
      if (!mesh.runs(founder)) mesh.apply(kStart, {founder});
      REQUIRE(mesh.revoke(founder, mesh.ticket_of(victims[step / 10])).ok());
    } else if (step % 10 == 3) {
      mesh.apply(kPartition, Names(names.begin(), names.begin() + 8), /*silent=*/true);
    } else if (step % 20 == 19) {
      mesh.apply(kHeal, {});
    } else {
      mesh.apply(mesh.runs(some) ? kKill : kStart, {some});
    }
    network.run_for(network.random()() % 4000 * 1ms);
  }
  mesh.apply(kHeal, {});
  for (const std::string& name : names) {
    if (!mesh.runs(name)) mesh.apply(kStart, {name});
  }
  network.run_for(25s);
  for (size_t link = 0; link < network.rig().links.size(); ++link)
    network.properties(link).loss = {};
  network.run_for(10s);
  for (const std::string& name : names) {
    CAPTURE(name);
    if (std::ranges::count(victims, name) > 0) {
      for (const std::string& neighbour : mesh.with_neighbour(name))
        CHECK(std::ranges::count(victims, neighbour) == 1);
    } else if (name != names[0]) {
      CHECK(!mesh.path(name, names[0]).empty());
    }
  }
}

TEST_CASE("a ticket that is used twice is reported, and a name that is used twice is refused") {
  FoundedMesh mesh(
      "nodes: [ash, birch, copy, {name: twin, config: {name: Birch}}]\n"
      "links: [[ash, birch], [ash, copy], [ash, twin]]");
  mesh.security_of("copy") = mesh.security_of("birch");
  mesh.form();
  const std::string warnings = mesh.warnings("ash");
  for (const std::string& part : Names{"\"birch\"", "\"copy\"", mesh.ticket_of("birch")})
    CHECK(warnings.find(part) != std::string::npos);

  const auto refusal = [&](const std::string& at, const std::string& member) {
    return message_of(mesh.revoke(at, member).status());
  };
  CHECK(refusal("ash", "birch").starts_with("2 members go by"));
  CHECK(refusal("ash", "nobody").starts_with("no member is named"));
  CHECK(refusal("ash", "ash") == "that is this box's own ticket");
  CHECK(refusal("birch", "copy").starts_with("only a founder"));
  CHECK(refusal("ash", mesh.ticket_of("birch")).empty());
  CHECK(refusal("ash", "copy").ends_with("is revoked already"));
  mesh.network().run_for(15s);
  CHECK(mesh.with_neighbour("ash") == Names{"twin"});
  CHECK(mesh.warnings("ash").find("invitation is used") == std::string::npos);
}

TEST_CASE("no key of an epoch crosses a link in the clear, and another founder's boxes stay out") {
  FoundedMesh mesh("links: [[ash, birch], [ash, gone], [ash, stranger]]");
  mesh.give("stranger", Invitation::found(derive_key("another mesh", {})));
  mesh.network().start_all();
  mesh.network().run_for(5s);
  const auto& frames = mesh.capture();
  REQUIRE(mesh.revoke("ash", "gone").ok());
  mesh.network().run_for(1s);
  const SecretKey key = *mesh.node("birch").members()->epochs().current().at(0).key;
  CHECK(key == mesh.node("ash").members()->epochs().current().at(0).key);
  CHECK(!mesh.node("gone").members()->epochs().network_key());
  CHECK(std::ranges::none_of(
      frames, [&](const auto& sent) { return !std::ranges::search(sent.frame, key).empty(); }));
  CHECK(mesh.with_neighbour("stranger") == Names{});
}

TEST_CASE("an invitation survives being mailed, and says what is wrong with it") {
  const Invitation invitation = Invitation::found(derive_key("a test", {}));
  const std::string line = invitation.to_string();
  std::string mail = "Hello,\r\nhere it is: ";
  for (size_t at = 0; at < line.size(); at += 70) mail += "\r\n> " + line.substr(at, 70);
  CHECK(value_of(Invitation::parse(mail + "\r\nRegards")) == invitation);

  const auto error = [](const std::string& text) {
    return message_of(Invitation::parse(text).status());
  };
  CHECK(error("some key").starts_with("this is no invitation"));
  CHECK(error(line.substr(0, 200)).starts_with("the invitation is cut short"));
  CHECK(error("hopstack-invitation-2:abc:").starts_with("the invitation is of a newer"));
  for (size_t at = line.find(':') + 1; at + 2 < line.size(); at += 7) {
    std::string changed = line;
    changed[at] = changed[at] == 'A' ? 'g' : 'A';
    const absl::StatusOr<Invitation> parsed = Invitation::parse(changed);
    CHECK((!parsed.ok() || *parsed == invitation));
  }
}

}  // namespace
}  // namespace hopstack
