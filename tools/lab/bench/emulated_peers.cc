#include "tools/lab/bench/emulated_peers.h"

#include <thread>

#include "controlplane/host/linux/identity_store.h"
#include "controlplane/mesh/sessions/handshake_frame.h"
#include "controlplane/mesh/sessions/noise.h"
#include "controlplane/mesh/sessions/offer.h"
#include "dataplane/edge/edge.h"
#include "tools/lab/bench/program_under_test.h"

namespace hopstack {
namespace {

constexpr LinkHeader kToDaemon{Feeder::kServerMac, EmulatedPeers::kNeighbourMac, kEtherType,
                               EmulatedPeers::kLabel};

// Sends the initiation, again if need be, until the response comes.
absl::StatusOr<HandshakeFrame> exchange(const HandshakeFrame& initiation, const NetworkKeys& keys,
                                        Feeder& feeder) {
  Bytes frame = initiation.encode(keys.for_sending());
  store(frame.data(), kToDaemon);
  feeder.prepare([&](Bytes& frames) { append(frames, frame); }, 1);
  for (int wait = 0; wait < 20'000; ++wait, std::this_thread::sleep_for(1ms)) {
    if (wait % 500 == 0) RETURN_IF_ERROR(feeder.send(0, 1).status());
    for (const Bytes& got : feeder.receive()) {
      const FrameHeader* header = header_of(got);
      if (header == nullptr || header->kind() != FrameKind::kHandshake) continue;
      const Unsealed opened = unseal(got, keys);
      if (opened.refusal) continue;
      HandshakeFrame response = HandshakeFrame::decode(opened.header());
      if (response.step == HandshakeFrame::Step::kResponse &&
          response.destination == initiation.source) {
        return response;
      }
    }
  }
  return failure("the daemon does not answer a handshake");
}

}  // namespace

absl::StatusOr<EmulatedPeers> EmulatedPeers::connect(const std::vector<KeyPair>& peers,
                                                     Address daemon, Feeder& feeder) {
  EmulatedPeers ends;
  ends.daemon_ = daemon;
  for (const KeyPair& identity : peers) RETURN_IF_ERROR(ends.shake_hands(identity, feeder));
  return ends;
}

absl::Status EmulatedPeers::shake_hands(const KeyPair& identity, Feeder& feeder) {
  const NetworkKeys keys({kBenchmarkKey});
  const Address self = address_of(identity.public_key);
  const SessionOffer offer{.aes_gcm = has_aes_instructions(), .subspaces = 1};
  HandshakeFrame initiation{HandshakeFrame::Step::kInitiation, self, daemon_, SessionId{1}};
  NoiseHandshake handshake(initiation.prologue(), identity, random_secret(),
                           keys.for_sending().preshared_key());
  initiation.noise = handshake.write_initiation(offer.encode());
  ASSIGN_OR_RETURN(const HandshakeFrame response, exchange(initiation, keys, feeder));
  const std::optional<SessionReply> reply =
      SessionReply::decode(handshake.read_response(response.noise).value_or(Bytes()));
  if (!reply) return failure("the daemon's response is not authentic");

  const SessionTerms terms(offer, reply->offer);
  const auto [forth, back] = handshake.split();
  sessions_.push_back({.peer = self,
                       .remote_id = reply->id,
                       .send_key = AeadKey(forth, terms.cipher),
                       .receive_key = AeadKey(back, terms.cipher),
                       .receivers = std::vector<Session::Receiver>(terms.receive_subspaces)});
  return absl::OkStatus();
}

absl::Status EmulatedPeers::confirm(Feeder& feeder) {
  size_t peer = 0;
  feeder.prepare([&](Bytes& frames) { seal(peer++, {}, frames); }, sessions_.size());
  return feeder.send(0, feeder.prepared()).status();
}

// It has come a way of two hops.
void EmulatedPeers::seal(size_t peer, ByteView packet, Bytes& frames) {
  Session& session = sessions_[peer];
  FrameHeader header = make_header(FrameKind::kData, session.peer, daemon_,
                                   sizeof(SessionHeader) + packet.size() + kAeadTagSize);
  header.link = kToDaemon;
  header.cursor = header.label_count = 2;
  header.mark_whole_path();
  frames.resize(frames.size() + header.frame_size());
  const ByteSpan frame = ByteSpan(frames).last(header.frame_size());
  store(frame.data(), header);
  store(&frame[header.payload_offset()],
        SessionHeader{session.remote_id, session.senders[0].frames++});
  copy_bytes(packet, &frame[header.payload_offset() + sizeof(SessionHeader)]);
  hopstack::seal(session, {frame.data(), frame.size()});
}

Bytes EmulatedPeers::open(ByteView frame) {
  const FrameHeader* header = header_of(frame);
  const size_t peer = header != nullptr ? peer_at(header->destination()) : sessions_.size();
  if (peer == sessions_.size() || header->payload().size() < sizeof(SessionHeader)) return {};
  Session& session = sessions_[peer];
  const auto fields = load<SessionHeader>(header->payload().data());
  if (fields.subspace() >= session.receivers.size()) return {};
  ReplayWindow& window = session.receivers[fields.subspace()].window;
  Bytes text = copy_of(header->payload().subspan(sizeof fields));
  if (!window.is_fresh(fields.counter.get()) ||
      !session.receive_key.open(fields.counter.get(), header->end_to_end_fields(), text)) {
    return {};
  }
  window.mark(fields.counter.get());
  text.resize(text.size() - kAeadTagSize);
  return text;
}

size_t EmulatedPeers::peer_at(Address address) const {
  return std::ranges::find(sessions_, address, &Session::peer) - sessions_.begin();
}

}  // namespace hopstack
