#include "controlplane/mesh/links/control_frame.h"

namespace hopstack {

Bytes ControlFrame::encode(const NetworkKey& key, bool over_udp) const {
  FrameHeader header = make_header(FrameKind::kControl, sender.address(), recipient,
                                   sizeof(ControlHeader) + message.size() + NetworkKey::kTagSize);
  header.link = over_udp ? LinkHeader{{}, {}, link.ether_type, link.label} : link;
  header.hop_limit = 0;

  Bytes bytes;
  bytes.reserve(header.frame_size());
  append(bytes, bytes_of(header));
  append(bytes, bytes_of(ControlHeader{channel, sender.machine(), incarnation, counter}));
  append(bytes, message);
  bytes.resize(header.frame_size());
  key.sign(bytes);
  std::ranges::copy(bytes_of(link), bytes.begin());
  return bytes;
}

std::optional<ControlFrame> ControlFrame::decode(ByteView bytes) {
  const FrameHeader* header = header_of(bytes);
  if (header == nullptr || header->frame_size() != bytes.size() ||
      header->kind() != FrameKind::kControl ||
      header->payload().size() < sizeof(ControlHeader) + NetworkKey::kTagSize) {
    return std::nullopt;
  }
  const ByteView signed_part =
      header->payload().first(header->payload().size() - NetworkKey::kTagSize);
  const auto control = load<ControlHeader>(signed_part.data());
  return ControlFrame{.link = header->link,
                      .sender = NodeId(header->source(), control.machine),
                      .incarnation = control.incarnation.get(),
                      .counter = control.counter.get(),
                      .channel = control.channel,
                      .message = signed_part.subspan(sizeof control),
                      .recipient = header->destination()};
}

}  // namespace hopstack
