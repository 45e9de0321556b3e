#include "controlplane/mesh/keys/signed_frame.h"

#include "proto/wire/frame_tag.h"

namespace hopstack {

// The labels change on the way, so the tag covers the end-to-end fields and the payload alone.
// Without labels, those lie side by side.
Bytes make_signed_frame(FrameKind kind, Address source, Address destination, ByteView content,
                        const NetworkKey& key) {
  const FrameHeader header =
      make_header(kind, source, destination, content.size() + NetworkKey::kTagSize);
  Bytes frame = copy_of(bytes_of(header));
  append(frame, content);
  frame.resize(header.frame_size());
  key.sign(ByteSpan(frame).subspan(offsetof(FrameHeader, flow_hash)));
  return frame;
}

std::optional<SignedContent> open_signed_frame(ByteView frame, const NetworkKeys& keys) {
  const FrameHeader* header = header_of(frame);
  if (header == nullptr || header->payload().size() < NetworkKey::kTagSize) return std::nullopt;
  const ByteView payload = header->payload();
  return SignedContent{payload.first(payload.size() - NetworkKey::kTagSize),
                       signer_of_frame(frame, keys)};
}

}  // namespace hopstack
