#include "tests/catch.h"
#include "tests/mesh.h"

namespace hopstack {
namespace {

using enum Event::Kind;

constexpr std::string_view kLine = "links: [[a, b], [b, c]]\n";

std::vector<Bytes> frames_of(const std::vector<Mesh::Transmission>& captured, NodeIndex from,
                             FrameKind kind) {
  std::vector<Bytes> frames;
  for (const auto& sent : captured) {
    if (sent.from == from && sent.header().kind() == kind) frames.push_back(sent.frame);
  }
  return frames;
}

void reconfigure(Mesh& mesh, const std::string& name, const SecurityConfig& security) {
  mesh.reconfigure(name, [&](NodeConfig& config) { config.security = security; });
}

// An initiation for c, as b would pass it on.
Bytes initiation(Mesh& mesh, Address source, uint8_t identity, uint32_t id) {
  const NetworkKey key(mesh.node("c").config().security.network_keys[0]);
  SecretKey secret;
  secret.fill(identity);
  HandshakeFrame frame{
      HandshakeFrame::Step::kInitiation, source, mesh.node("c").id().address(), SessionId{id}, {}};
  frame.noise =
      NoiseHandshake(frame.prologue(), KeyPair::from_secret(secret), secret, key.preshared_key())
          .write_initiation({});
  Bytes bytes = frame.encode(key);
  reinterpret_cast<FrameHeader*>(bytes.data())->link = mesh.link("b", "c")->target().header;
  return bytes;
}

}  // namespace

TEST_CASE("what crosses a transit node is ciphertext that works once, and only as it is") {
  Mesh mesh(kLine);
  const auto& captured = mesh.start().capture();
  const Bytes packet = mesh.packet("a", "c");
  REQUIRE(mesh.send("a", packet, "c") == std::vector<Bytes>{packet});
  for (const auto& sent : captured)
    CHECK(std::ranges::search(sent.frame, ByteView(packet).last(8)).empty());

  size_t delivered = 0;
  mesh.network().on_host_packet = [&](const auto&...) { ++delivered; };
  const Bytes old_frame = frames_of(captured, mesh.index("b"), FrameKind::kData).back();
  mesh.network().inject_frame(mesh.index("c"), PortId{0}, old_frame);
  CHECK(mesh.drops("c", Drop::kReplayed) == 1);

  const size_t frames_before = frames_of(captured, mesh.index("b"), FrameKind::kData).size();
  mesh.network().set_link(1, false);
  mesh.network().send_packet(mesh.index("a"), packet);
  mesh.network().run_for(5ms);
  const Bytes frame = frames_of(captured, mesh.index("b"), FrameKind::kData).at(frames_before);
  for (size_t i = offsetof(FrameHeader, payload_size); i < frame.size(); ++i) {
    if (i >= sizeof(FrameHeader) && i < header_of(frame)->payload_offset())
      continue;  // the used labels
    Bytes tampered = frame;
    tampered[i] ^= 0x10;
    mesh.network().inject_frame(mesh.index("c"), PortId{0}, tampered);
  }
  CHECK(delivered == 0);
  mesh.network().inject_frame(mesh.index("c"), PortId{0}, frame);
  CHECK(delivered == 1);
}

TEST_CASE("a session has AES-256-GCM if both ends offer it, and a subspace for each lcore") {
  const bool near_offers = GENERATE(false, true);
  const bool far_offers = GENERATE(false, true);
  Mesh mesh(kLine);
  mesh.network().config(mesh.index("a")).security.offers_aes = near_offers;
  mesh.network().config(mesh.index("c")).security.offers_aes = far_offers;
  mesh.network().config(mesh.index("c")).lcores = {0, 1, 2};
  REQUIRE(mesh.start().path("a", "c").size() == 3);
  REQUIRE(mesh.path("c", "a").size() == 3);

  const Tables& tables = mesh.network().simulated(mesh.index("a"))->tables();
  const Session& session = *tables.session_to(mesh.node("c").id().address());
  CHECK((session.send_key.cipher() == Cipher::kAes256Gcm) ==
        (near_offers && far_offers && has_aes_instructions()));
  CHECK((session.senders.size() == 1 && session.receivers.size() == 3));
}

TEST_CASE("an end has to make an offer, and none gets more than 8 subspaces") {
  CHECK_FALSE(SessionOffer::decode({}));
  CHECK_FALSE(SessionReply::decode(Bytes(sizeof(SessionId))));
  const Bytes greedy = SessionOffer{.subspaces = 1'000'000}.encode();
  const SessionTerms terms({.aes_gcm = true, .subspaces = 4}, *SessionOffer::decode(greedy));
  CHECK(terms.cipher == Cipher::kChaCha20Poly1305);
  CHECK((terms.send_subspaces == 4 && terms.receive_subspaces == kMaxSubspaces));
}

// A member on the way can make the same initiation with another offer, since only public keys have
// gone into it.
TEST_CASE("a handshake in which the offer has been changed opens no session") {
  const auto secret = [](uint8_t byte) {
    SecretKey key;
    key.fill(byte);
    return key;
  };
  NoiseHandshake initiator({}, KeyPair::from_secret(secret(1)), secret(2), secret(3));
  NoiseHandshake forger = initiator;
  NoiseHandshake responder({}, KeyPair::from_secret(secret(4)), secret(5), secret(3));
  initiator.write_initiation(SessionOffer{.aes_gcm = true}.encode());
  const bool is_changed = GENERATE(false, true);
  REQUIRE(responder.read_initiation(
      forger.write_initiation(SessionOffer{.aes_gcm = !is_changed}.encode())));
  CHECK(initiator.read_response(*responder.write_response({})).has_value() == !is_changed);
}

TEST_CASE("keys change under a flow without loss") {
  Mesh mesh(
      fmt::format("{}{}", kLine,
                  "config: {rekey_after: 2s}\nflows: [{from: a, to: c, every: 2ms, stop: 21s}]"));
  const auto& captured = mesh.start().capture();
  CHECK(mesh.play().lost == 0);
  std::set<SessionId> sessions;
  for (const Bytes& frame : frames_of(captured, mesh.index("a"), FrameKind::kData)) {
    sessions.insert(load<SessionHeader>(header_of(frame)->payload().data()).session.get());
  }
  CHECK(sessions.size() >= 8);
}

TEST_CASE("an idle session's keys are forgotten, and the next packet gets new ones") {
  Mesh mesh(kLine);
  REQUIRE(mesh.start().path("a", "c").size() == 3);
  mesh.network().run_for(51s);
  CHECK(mesh.node("a").sessions().peers() + mesh.node("c").sessions().peers() == 0);
  CHECK(mesh.path("c", "a").size() == 3);
}

TEST_CASE("a flow is back at once when either end restarts") {
  const std::string end = GENERATE("a", "c");
  Mesh mesh(
      fmt::format("{0}flows: [{{from: a, to: c, every: 10ms}}]\nevents: [{{at: 2s, kill: {1}}}, "
                  "{{at: 2s, start: {1}}}]",
                  kLine, end));
  CHECK(mesh.start().play().longest_gap < 200ms);
}

TEST_CASE("the network key can be changed one node at a time without loss") {
  Mesh mesh(kLine);
  mesh.network().config(0).security.rekey_after = 2s;
  mesh.start();
  const std::string old_key = mesh.node("a").config().security.network_keys[0];
  const std::string new_key = "a new key for the whole mesh";
  for (const Names& keys : {Names{old_key, new_key}, {new_key, old_key}, {new_key}}) {
    for (const std::string name : {"b", "a", "c"}) {
      SecurityConfig security = mesh.node(name).config().security;
      security.network_keys = keys;
      reconfigure(mesh, name, security);
      for (int i = 0; i < 20; ++i)
        REQUIRE(mesh.send("a", mesh.packet("a", "c"), "c", 200ms).size() == 1);
    }
  }
  CHECK(mesh.node("b").links().links_lost() == 0);
}

TEST_CASE("only the listed keys get a session, whichever end begins, and transit is for all") {
  Mesh mesh("links: [[a, b], [b, c], [c, d]]");
  mesh.network().config(mesh.index("c")).security.allowed_peers = {
      mesh.network().identity(0).public_key};
  mesh.start();
  CHECK(mesh.path("a", "c").size() == 3);
  CHECK(mesh.path("b", "c").empty());
  CHECK(mesh.path("c", "d").empty());
  CHECK(mesh.drops("c", Drop::kPeerNotAllowed) >= 2);
  CHECK(mesh.path("b", "d").size() == 3);

  SecurityConfig nobody = mesh.node("c").config().security;
  nobody.allowed_peers.emplace();
  reconfigure(mesh, "c", nobody);
  CHECK(mesh.path("a", "c").empty());
}

TEST_CASE("a member cannot open a session under an address that its key does not give") {
  Mesh mesh(kLine);
  const auto& captured = mesh.start().capture();
  mesh.network().inject_frame(mesh.index("c"), PortId{0},
                              initiation(mesh, mesh.node("a").id().address(), 1, 1));
  mesh.network().run_for(1s);
  CHECK(mesh.drops("c", Drop::kBadHandshake) == 1);
  CHECK(frames_of(captured, mesh.index("c"), FrameKind::kHandshake).empty());
}

TEST_CASE("floods of handshakes and of misses leave flows and links alone") {
  Mesh mesh(kLine);
  REQUIRE(mesh.start().path("a", "c").size() == 3);
  SecretKey secret;
  secret.fill(1);
  const Address flooder = address_of(KeyPair::from_secret(secret).public_key);
  const Bytes forged = initiation(mesh, flooder, 1, 1);
  for (uint32_t round = 0; round < 100; ++round) {
    mesh.network().inject_frame(mesh.index("c"), PortId{0},
                                initiation(mesh, flooder, 1, round + 2));
    for (int i = 0; i < 100; ++i) {
      mesh.network().inject_frame(mesh.index("c"), PortId{0}, forged);
      const Address nobody(mesh.network().random()());
      mesh.network().send_packet(mesh.index("a"),
                                 make_packet(mesh.node("a").id().address(), nobody, {}));
    }
    REQUIRE(mesh.send("a", mesh.packet("a", "c"), "c", 20ms).size() == 1);
  }
  CHECK(mesh.drops("a", Drop::kRateLimited) > 0);
  CHECK(mesh.drops("a", Drop::kTableFull) == 0);
  CHECK(mesh.drops("c", Drop::kRateLimited) > 0);
  CHECK(mesh.node("b").links().links_lost() == 0);
}

}  // namespace hopstack
