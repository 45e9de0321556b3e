#include "controlplane/sessions/handshake_frame.h"

namespace hopstack {
namespace {

struct HandshakeHeader {
  HandshakeFrame::Step step;
  BigEndian<SessionId> initiator_id;
};

}  // namespace

// The labels change on the way, so the tag covers the end-to-end fields and the payload alone.
// Without labels, those lie side by side.
Bytes HandshakeFrame::encode(const NetworkKey& key) const {
  const FrameHeader header =
      make_header(FrameKind::kHandshake, source, destination,
                  sizeof(HandshakeHeader) + noise.size() + NetworkKey::kTagSize);
  Bytes frame = copy_of(bytes_of(header));
  append(frame, bytes_of(HandshakeHeader{step, initiator_id}));
  append(frame, noise);
  frame.resize(header.frame_size());
  key.sign(ByteSpan(frame).subspan(offsetof(FrameHeader, flow_hash)));
  return frame;
}

std::optional<HandshakeFrame> HandshakeFrame::decode(ByteView frame, const NetworkKeys& keys,
                                                     const NetworkKey*& key) {
  const FrameHeader* header = header_of(frame);
  if (header == nullptr ||
      header->payload().size() < sizeof(HandshakeHeader) + NetworkKey::kTagSize) {
    return std::nullopt;
  }
  const ByteView payload = header->payload();
  Bytes signed_part = copy_of(header->end_to_end_fields());
  append(signed_part, payload);
  key = keys.verify(signed_part);

  const auto fields = load<HandshakeHeader>(payload.data());
  return HandshakeFrame{
      fields.step, header->source(), header->destination(), fields.initiator_id.get(),
      copy_of(payload.first(payload.size() - NetworkKey::kTagSize).subspan(sizeof fields))};
}

Bytes HandshakeFrame::prologue() const {
  const bool forth = step == Step::kInitiation;
  Bytes bytes = copy_of(as_bytes("hopstack 1"));
  append(bytes, bytes_of(BigEndian<uint64_t, 7>((forth ? source : destination).bits())));
  append(bytes, bytes_of(BigEndian<uint64_t, 7>((forth ? destination : source).bits())));
  append(bytes, bytes_of(BigEndian<SessionId>(initiator_id)));
  return bytes;
}

}  // namespace hopstack
