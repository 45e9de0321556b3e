#include "proto/wire/frame_tag.h"

#include "proto/wire/train.h"

namespace hopstack {

const NetworkKey* signer_of_frame(ByteView frame, const NetworkKeys& keys, bool over_udp) {
  std::array<uint8_t, kMaxMtu + kEthernetHeaderSize> covered;
  const FrameHeader* header = header_of(frame);
  if (header == nullptr || header->frame_size() > covered.size() ||
      header->payload().size() < NetworkKey::kTagSize) {
    return nullptr;
  }
  frame = frame.first(header->frame_size());
  if (header->kind() == FrameKind::kControl && !over_udp) return keys.verify(frame);

  constexpr std::array<uint8_t, kMacsSize> kNoMacs{};
  const auto [front, back] = header->kind() == FrameKind::kControl
                                 ? std::pair(ByteView(kNoMacs), frame.subspan(kMacsSize))
                                 : std::pair(header->end_to_end_fields(), header->payload());
  copy_bytes(front, covered.data());
  copy_bytes(back, &covered[front.size()]);
  return keys.verify(ByteView(covered).first(front.size() + back.size()));
}

}  // namespace hopstack
