#include "controlplane/mesh/links/control_frame.h"

namespace hopstack {

Bytes ControlFrame::encode(const NetworkKey& key, bool over_udp, const PairKey& pair) const {
  FrameHeader header = make_header(FrameKind::kControl, sender.address(), recipient, 0);
  header.link = over_udp ? LinkHeader{{}, {}, link.ether_type, link.label} : link;
  header.hop_limit = 0;
  Bytes bytes = make_sealed_frame(
      header, bytes_of(ControlHeader{channel, sender.machine(), incarnation, counter}), message,
      key, is_private() ? pair : PairKey());
  store(bytes.data(), link);
  return bytes;
}

std::optional<ControlFrame> ControlFrame::decode(ByteView bytes) {
  const FrameHeader* header = header_of(bytes);
  if (header == nullptr || header->frame_size() != bytes.size() ||
      header->kind() != FrameKind::kControl ||
      header->payload().size() < sizeof(ControlHeader) + kSealSize) {
    return std::nullopt;
  }
  const auto control = load<ControlHeader>(header->payload().data());
  return ControlFrame{.link = header->link,
                      .sender = NodeId(header->source(), control.machine),
                      .incarnation = control.incarnation.get(),
                      .counter = control.counter.get(),
                      .channel = control.channel,
                      .message = body_of(*header),
                      .recipient = header->destination()};
}

}  // namespace hopstack
