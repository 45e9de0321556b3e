#include "controlplane/mesh/sessions/handshake_frame.h"

#include "controlplane/mesh/keys/signed_frame.h"

namespace hopstack {
namespace {

struct HandshakeHeader {
  HandshakeFrame::Step step;
  BigEndian<SessionId> initiator_id;
};

}  // namespace

Bytes HandshakeFrame::encode(const NetworkKey& key) const {
  Bytes content = copy_of(bytes_of(HandshakeHeader{step, initiator_id}));
  append(content, noise);
  return make_signed_frame(FrameKind::kHandshake, source, destination, content, key);
}

std::optional<HandshakeFrame> HandshakeFrame::decode(ByteView frame, const NetworkKeys& keys,
                                                     const NetworkKey*& key) {
  const std::optional<SignedContent> content = open_signed_frame(frame, keys);
  if (!content || content->bytes.size() < sizeof(HandshakeHeader)) return std::nullopt;
  key = content->key;
  const FrameHeader& header = *header_of(frame);
  const auto fields = load<HandshakeHeader>(content->bytes.data());
  return HandshakeFrame{fields.step, header.source(), header.destination(),
                        fields.initiator_id.get(), copy_of(content->bytes.subspan(sizeof fields))};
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
