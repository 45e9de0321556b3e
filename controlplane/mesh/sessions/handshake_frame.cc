#include "controlplane/mesh/sessions/handshake_frame.h"

#include "proto/crypto/derive_key.h"

namespace hopstack {
namespace {

struct HandshakeHeader {
  HandshakeFrame::Step step;
  BigEndian<SessionId> initiator_id;
  FrameNonce nonce;
};

}  // namespace

// Each Noise message holds a new ephemeral key, so its hash is as good as a random nonce.
Bytes HandshakeFrame::encode(const NetworkKey& key) const {
  const HandshakeHeader head{step, initiator_id,
                             load<FrameNonce>(derive_key("hopstack nonce", noise).data())};
  return make_sealed_frame(make_header(FrameKind::kHandshake, source, destination, 0),
                           bytes_of(head), noise, key);
}

HandshakeFrame HandshakeFrame::decode(const FrameHeader& frame) {
  const auto head = load<HandshakeHeader>(frame.payload().data());
  return {head.step, frame.source(), frame.destination(), head.initiator_id.get(),
          copy_of(body_of(frame))};
}

Bytes HandshakeFrame::prologue() const {
  const bool forth = step == Step::kInitiation;
  Bytes bytes = copy_of(as_bytes("hopstack 2"));
  append(bytes, bytes_of(BigEndian<uint64_t, 7>((forth ? source : destination).bits())));
  append(bytes, bytes_of(BigEndian<uint64_t, 7>((forth ? destination : source).bits())));
  append(bytes, bytes_of(BigEndian<SessionId>(initiator_id)));
  return bytes;
}

}  // namespace hopstack
