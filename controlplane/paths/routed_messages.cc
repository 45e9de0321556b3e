#include "controlplane/paths/routed_messages.h"

namespace hopstack {

void RoutedMessages::send(Address to, RoutedType type, ByteView body, uint16_t hop_limit) {
  Bytes content{static_cast<uint8_t>(type)};
  append(content, body);
  Bytes frame = make_signed_frame(FrameKind::kRoutedMessage, runtime_.self.address(), to, content,
                                  keys_.for_sending());
  reinterpret_cast<FrameHeader*>(frame.data())->hop_limit = hop_limit;
  runtime_.order({Order::Kind::kForward}, std::move(frame));
}

std::optional<RoutedMessages::RoutedMessage> RoutedMessages::open(ByteView frame) {
  const std::optional<SignedContent> content = open_signed_frame(frame, keys_);
  const bool is_whole = content && !content->bytes.empty();
  if (!is_whole || content->key == nullptr) {
    runtime_.drops.count(is_whole ? Drop::kWrongKey : Drop::kMalformed);
    return std::nullopt;
  }
  return RoutedMessage{header_of(frame)->source(), static_cast<RoutedType>(content->bytes[0]),
                       content->bytes.subspan(1),
                       std::max(kInitialHopLimit - header_of(frame)->hop_limit.get(), 0)};
}

std::optional<RoutedType> RoutedMessages::type_of(const FrameHeader& header) {
  if (header.kind() != FrameKind::kRoutedMessage || header.payload().empty()) return std::nullopt;
  return static_cast<RoutedType>(header.payload()[0]);
}

}  // namespace hopstack
