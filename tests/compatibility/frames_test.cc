// Today's code has to make the stored frames byte for byte, and to read them.
#include <absl/strings/escaping.h>

#include <sstream>

#include "controlplane/mesh/directory/ring_keys.h"
#include "controlplane/mesh/links/control_frame.h"
#include "controlplane/mesh/paths/routed_messages.h"
#include "controlplane/mesh/sessions/handshake_frame.h"
#include "controlplane/mesh/sessions/noise.h"
#include "controlplane/mesh/sessions/offer.h"
#include "proto/directory.pb.h"
#include "proto/ip/ipv6.h"
#include "proto/wire/seal.h"
#include "tests/catch.h"
#include "tests/compatibility/samples.h"
#include "tests/hex.h"

namespace hopstack {
namespace {

std::string hex_of(ByteView bytes) { return absl::BytesToHexString(std::string(as_text(bytes))); }

Bytes stored(const std::string& wanted) {
  std::istringstream lines(source_file("tests/compatibility/v2/frames.txt"));
  for (std::string name, hex; lines >> name >> hex;) {
    if (name == wanted) return from_hex(hex);
  }
  throw std::runtime_error("no frame is stored as " + wanted);
}

void check_stored(const std::string& name, ByteView made) {
  CAPTURE(name);
  CHECK(hex_of(made) == hex_of(stored(name)));
}

SecretKey secret_of(uint8_t byte) {
  SecretKey key;
  key.fill(byte);
  return key;
}

struct Correspondents {
  const NetworkKeys keys{sample_config().security.network_keys};
  const KeyPair sender = sample_identity();
  const KeyPair receiver = KeyPair::from_secret(secret_of(2));
  const Address from = address_of(sender.public_key);
  const Address to = address_of(receiver.public_key);
  const LinkHeader link{{2, 0, 0, 0, 0, 2}, {2, 0, 0, 0, 0, 1}, kEtherType, Label{3}};
};

// A datapath with a session and a link to its peer. What it gives out is kept.
struct SessionEnd : PacketSink {
  SessionEnd(Address self, const Session& session, const LinkHeader& link) : tables(self) {
    tables.apply(update::SetLink{Label{3}, PortId{0}, link, 1000});
    tables.apply(update::SetRoute{session.peer, {{Label{3}}, 1000 + kDetourRoom, true}});
    tables.apply(update::AddSession{std::make_shared<Session>(session)});
    tables.apply(update::SendWithSession{session.peer, session.local_id});
    datapath.begin(tables, Time());
  }

  void send(ByteView packet) {
    Buffer buffer = storage.fill(packet);
    if (datapath.from_host(buffer)) given.push_back(copy_of(buffer.bytes()));
  }
  void receive(ByteView frame) {
    Buffer buffer = storage.fill(frame);
    datapath.from_port(buffer, {PortId{0}, header_of(frame)->link.destination});
  }

  void to_port(PortId /*port*/, ByteView frame) override { given.push_back(copy_of(frame)); }
  void to_host(ByteView packet) override { given.push_back(copy_of(packet)); }
  bool to_control(Priority /*priority*/, const Report& /*report*/, ByteView /*bytes*/) override {
    return true;
  }

  Tables tables;
  Counters counters;
  Datapath datapath{*this, counters};
  BufferStorage storage;
  std::vector<Bytes> given;
};

}  // namespace

TEST_CASE_METHOD(Correspondents, "control frames of version 2") {
  const bool over_udp = GENERATE(false, true);
  const std::string name = over_udp ? "control-over-udp" : "control";
  const ControlFrame frame{link,
                           NodeId(from, 9),
                           77,
                           5,
                           Channel::kRouting,
                           as_bytes("message"),
                           over_udp ? to : Address()};
  const PairKey pair = secret_of(6);
  check_stored(name, frame.encode(keys.for_sending(), over_udp, pair));

  const Bytes bytes = stored(name);
  CHECK(unseal(bytes, keys, over_udp).refusal == Drop::kNotFromNeighbour);
  const Unsealed opened = unseal(bytes, keys, over_udp, pair);
  const std::optional<ControlFrame> read = ControlFrame::decode(opened.frame);
  CHECK((read && read->encode(keys.for_sending(), over_udp, pair) == bytes));
}

TEST_CASE_METHOD(Correspondents, "routed messages of version 2") {
  Runtime runtime(NodeId(from, 0), "sender", secret_of(1));
  RoutedMessages routed_messages(runtime, keys);
  routed_messages.send(to, RoutedType::kTrace, as_bytes("8 bytes."));
  check_stored("letter", runtime.outbox.orders.at(0).second);

  const Bytes bytes = stored("letter");
  const std::optional<RoutedMessages::RoutedMessage> read = routed_messages.open(bytes);
  CHECK((read && read->from == from && read->type == RoutedType::kTrace &&
         as_text(read->body) == "8 bytes."));
}

TEST_CASE_METHOD(Correspondents, "a session of version 2") {
  using enum HandshakeFrame::Step;
  const NetworkKey& key = keys.for_sending();
  HandshakeFrame initiation{kInitiation, from, to, SessionId{11}};
  HandshakeFrame response{kResponse, to, from, SessionId{11}};
  NoiseHandshake initiator(initiation.prologue(), sender, secret_of(3), key.preshared_key());
  NoiseHandshake responder(response.prologue(), receiver, secret_of(4), key.preshared_key());

  initiation.noise = initiator.write_initiation(SessionOffer().encode());
  REQUIRE(responder.read_initiation(initiation.noise));
  response.noise = *responder.write_response(SessionReply{SessionId{22}}.encode());
  REQUIRE(initiator.read_response(response.noise));
  for (const auto& [name, frame] : {std::pair("initiation", initiation), {"response", response}}) {
    check_stored(name, frame.encode(key));
    const Unsealed opened = unseal(stored(name), keys);
    REQUIRE(!opened.refusal);
    CHECK(HandshakeFrame::decode(opened.header()).encode(key) == stored(name));
  }

  const auto [forth, back] = initiator.split();
  SessionEnd near(from, {to, SessionId{11}, SessionId{22}, AeadKey(forth), AeadKey(back), 1}, link);
  SessionEnd far(to, {from, SessionId{22}, SessionId{11}, AeadKey(back), AeadKey(forth), 2},
                 {link.source, link.destination, kEtherType, Label{3}});
  const std::vector packets{make_packet(from, to, Bytes(8, 'a')),
                            make_packet(from, to, Bytes(1000, 'b'))};
  for (const Bytes& packet : packets) near.send(packet);

  const Names names{"data", "first-fragment", "second-fragment"};
  REQUIRE(near.given.size() == names.size());
  for (size_t i = 0; i < names.size(); ++i) check_stored(names[i], near.given[i]);
  for (const std::string& name : names) far.receive(stored(name));
  CHECK(far.given == packets);
}

TEST_CASE_METHOD(Correspondents, "a data frame with AES-256-GCM, in the second subspace") {
  if (!has_aes_instructions()) {
    WARN("skipped: the processor has no AES instructions");
    return;
  }
  const AeadKey key(secret_of(5), Cipher::kAes256Gcm);
  Session session{from, SessionId{22}, SessionId{11}, key, key};
  session.receivers.resize(2);
  SessionEnd far(to, session, {link.source, link.destination, kEtherType, Label{3}});
  far.receive(stored("data-aes"));
  CHECK(far.given == std::vector<Bytes>{make_packet(from, to, Bytes(8, 'a'))});
}

TEST_CASE_METHOD(Correspondents, "records of version 2") {
  using namespace directory;
  const Entry entry{.record_name = record_name_of_node("Kitchen"), .name = "Kitchen"};
  wire::directory::Message message;
  Record::sign(sender, entry, 6, Time()).add_to(message, Time());
  check_stored("record", as_bytes(message.records(0).SerializeAsString()));
  check_stored("key-of-name",
               bytes_of(BigEndian<uint64_t, 7>(key_of(entry.record_name, from).bits())));
  check_stored("key-of-prefixes",
               bytes_of(BigEndian<uint64_t, 7>(key_of({Kind::kPrefixes}, from).bits())));

  wire::directory::Record bytes;
  REQUIRE(bytes.ParseFromString(std::string(as_text(stored("record")))));
  const std::optional<Record> read = Record::open(bytes, Time());
  CHECK((read && read->owner == from && read->sequence == 6 && read->entry == entry));
}

}  // namespace hopstack
