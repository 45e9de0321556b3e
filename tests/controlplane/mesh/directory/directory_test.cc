#include "controlplane/mesh/directory/ring_keys.h"
#include "controlplane/mesh/runtime/random.h"
#include "proto/crypto/derive_key.h"
#include "proto/directory.pb.h"
#include "tests/catch.h"
#include "tests/mesh.h"

namespace hopstack {
namespace {

using directory::Kind;
using directory::Record;

Names look_up(Mesh& mesh, const std::string& at, const std::string& name) {
  std::optional<Names> owners;
  mesh.drive(at, [&](Node& node, Time now) {
    node.directory(now).look_up(directory::record_name_of_node(name),
                                [&](const directory::LookupResult& found) {
                                  owners.emplace();
                                  for (const Record& record : found.records)
                                    owners->push_back(mesh.name_of(record.owner));
                                });
  });
  REQUIRE(mesh.run_until([&] { return owners.has_value(); }));
  std::ranges::sort(*owners);
  return *owners;
}

Mesh named_grid(int nodes, const std::string& protocol = "ssr") {
  return Mesh(
      fmt::format("generate: {{shape: grid, nodes: {}}}\nconfig: {{publish_name: true}}", nodes),
      protocol);
}

std::string holder_of(Mesh& mesh, Address key) {
  const auto distance = [&](NodeIndex node) {
    const uint64_t ahead = Address(mesh.network().address(node).bits() - key.bits()).bits();
    return mesh.network().simulated(node) == nullptr ? UINT64_MAX
                                                     : std::min(ahead, Address::kMask + 1 - ahead);
  };
  NodeIndex best = 0;
  for (NodeIndex node = 0; node < mesh.network().size(); ++node)
    best = distance(node) < distance(best) ? node : best;
  return mesh.network().rig().nodes[best].name;
}

TEST_CASE("a record is believed only as its owner signed it, and only until it expires") {
  const KeyPair owner = KeyPair::from_secret(derive_key("owner", {}));
  const directory::Entry entry{.record_name = {Kind::kPrefixes},
                               .name = "mill",
                               .prefixes = {*IpPrefix::parse("10.1.0.0/16")}};
  wire::directory::Message message;
  Record::sign(owner, entry, 7, Time()).add_to(message, Time() + 1min);
  wire::directory::Record& sent = *message.mutable_records(0);

  const std::optional<Record> opened = Record::open(sent, Time() + 1h);
  REQUIRE(opened);
  CHECK(opened->owner == address_of(owner.public_key));
  CHECK(opened->entry == entry);
  CHECK(opened->expires == Time() + 1h + 2min);

  for (std::string* field :
       {sent.mutable_entry(), sent.mutable_signer(), sent.mutable_signature()}) {
    for (char& byte : *field) {
      byte ^= 1;
      CHECK_FALSE(Record::open(sent, Time()));
      byte ^= 1;
    }
  }
  sent.set_age_ms(180'000);
  CHECK_FALSE(Record::open(sent, Time()));
}

TEST_CASE("names are found under every protocol, in any case, and follow a change") {
  Mesh mesh = named_grid(9, GENERATE(from_range(protocol_names())));
  mesh.start();
  CHECK(look_up(mesh, "0", "8") == Names{"8"});
  CHECK(look_up(mesh, "4", "4") == Names{"4"});
  CHECK(look_up(mesh, "0", "mill").empty());

  mesh.reconfigure("8", [](NodeConfig& config) { config.name = "Mühle"; });
  mesh.network().run_for(1s);
  CHECK(look_up(mesh, "0", "mühLE") == Names{"8"});
  CHECK(look_up(mesh, "0", "8").empty());

  mesh.reconfigure("5", [](NodeConfig& config) { config.name = "Mühle"; });
  mesh.network().run_for(1s);
  CHECK(look_up(mesh, "0", "Mühle") == Names{"5", "8"});
  mesh.apply(Event::Kind::kKill, {"8"});
  mesh.network().run_for(20s);
  CHECK(look_up(mesh, "0", "Mühle") == Names{"5"});
}

TEST_CASE("under ssr, no node holds much of the directory, and each name is found") {
  Mesh mesh = named_grid(64);
  mesh.start().network().run_for(5s);
  size_t stored = 0;
  for (int node = 0; node < 64; ++node) {
    const std::string name = std::to_string(node);
    CHECK(look_up(mesh, std::to_string(63 - node), name) == Names{name});
    CHECK(mesh.node(name).directory().size() <= 12);
    stored += mesh.node(name).directory().size();
  }
  CHECK(stored == 2 * 64);
}

TEST_CASE("a name outlives one holder after another, and ends after its owner") {
  Mesh mesh(
      "nodes: [a, b, c, d, e, f, g, h]\nlinks: [{segment: [a, b, c, d, e, f, g, h]}]\nconfig: "
      "{publish_name: true}");
  mesh.start().network().run_for(5s);
  mesh.apply(Event::Kind::kKill, {"a"});
  const Address key = directory::key_of(directory::record_name_of_node("a"), Address());
  for (const Address dying : {key, directory::mirror_of(key), key}) {
    mesh.network().run_for(20s);
    mesh.apply(Event::Kind::kKill, {holder_of(mesh, dying)});
    CHECK(look_up(mesh, holder_of(mesh, Address(0)), "a") == Names{"a"});
  }
  mesh.network().run_for(30min);
  CHECK(look_up(mesh, holder_of(mesh, Address(0)), "a").empty());
}

struct Inbox {
  Inbox(Mesh& mesh, const std::string& at) {
    bool ready = false;
    mesh.drive(at, [&](Node& node, Time now) {
      id = *node.topics(now).subscribe("wind",
                                       {[&ready] { ready = true; },
                                        [this](const Topics::Message& message) {
                                          messages.push_back(message.name + ": " + message.data);
                                          return true;
                                        }});
    });
    REQUIRE(mesh.run_until([&] { return ready; }));
  }

  Topics::SubscriptionId id{};
  Names messages;
};

Topics::Receipt publish(Mesh& mesh, const std::string& at, const std::string& data,
                        bool any = false) {
  std::optional<Topics::Receipt> receipt;
  mesh.drive(at, [&](Node& node, Time now) {
    REQUIRE(node.topics(now)
                .publish("wind", data, any, [&](const auto& done) { receipt = done; })
                .ok());
  });
  REQUIRE(mesh.run_until([&] { return receipt.has_value(); }));
  return *receipt;
}

TEST_CASE(
    "a message reaches each subscriber once, over lossy links, and nobody on the way reads it") {
  Mesh mesh("generate: {shape: grid, nodes: 9}");
  mesh.start();
  CHECK(publish(mesh, "0", "calm").subscribers == 0);
  const Inbox own(mesh, "0");
  const Inbox far(mesh, "8");
  const Inbox second(mesh, "8");
  for (size_t link = 0; link < 12; ++link) mesh.network().properties(link).loss = {0.03, 0.03};

  const auto& frames = mesh.capture();
  Names expected;
  for (int speed = 0; speed < 30; ++speed) {
    expected.push_back(fmt::format("0: gusts of {}", speed));
    CHECK(publish(mesh, "0", expected.back().substr(3)).delivered_to.size() == 2);
  }
  for (const Inbox* inbox : {&own, &far, &second}) CHECK(inbox->messages == expected);
  CHECK(std::ranges::none_of(frames, [](const auto& sent) {
    return as_text(sent.frame).find("gusts") != std::string::npos;
  }));
}

TEST_CASE("a message for any subscriber reaches exactly one, and passes over those that are gone") {
  Mesh mesh("generate: {shape: grid, nodes: 9}");
  mesh.start();
  const Inbox first(mesh, "2");
  const Inbox second(mesh, "6");
  const Inbox third(mesh, "8");
  for (int i = 0; i < 30; ++i) CHECK(publish(mesh, "0", "job", true).delivered_to.size() == 1);
  CHECK(first.messages.size() + second.messages.size() + third.messages.size() == 30);
  for (const Inbox* inbox : {&first, &second, &third}) CHECK_FALSE(inbox->messages.empty());

  mesh.apply(Event::Kind::kKill, {"2"});
  mesh.drive("6", [&](Node& node, Time now) { node.topics(now).unsubscribe(second.id); });
  for (int i = 0; i < 5; ++i) {
    CHECK(publish(mesh, "0", "job", true).delivered_to ==
          std::vector{mesh.node("8").id().address()});
  }
}

TEST_CASE("a protocol that cannot route by key says so") {
  Mesh mesh("links: [[a, b]]", "cluster");
  mesh.start().drive("a", [](Node& node, Time now) {
    CHECK_THAT(message_of(node.topics(now).subscribe("wind", {}).status()),
               Catch::Contains("cannot route by key"));
  });
}

}  // namespace
}  // namespace hopstack
