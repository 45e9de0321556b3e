#include "controlplane/letters.h"

namespace hopstack {

void Letters::send(Address to, Subject subject, ByteView body, uint16_t hop_limit) {
  Bytes content{static_cast<uint8_t>(subject)};
  append(content, body);
  Bytes frame = make_signed_frame(FrameKind::kLetter, runtime_.self.address(), to, content,
                                  keys_.for_sending());
  reinterpret_cast<FrameHeader*>(frame.data())->hop_limit = hop_limit;
  runtime_.order({Order::Kind::kForward}, std::move(frame));
}

std::optional<Letters::Letter> Letters::open(ByteView frame) {
  const std::optional<SignedContent> content = open_signed_frame(frame, keys_);
  const bool is_whole = content && !content->bytes.empty();
  if (!is_whole || content->key == nullptr) {
    runtime_.drops.count(is_whole ? Drop::kWrongKey : Drop::kMalformed);
    return std::nullopt;
  }
  return Letter{header_of(frame)->source(), static_cast<Subject>(content->bytes[0]),
                content->bytes.subspan(1),
                std::max(kInitialHopLimit - header_of(frame)->hop_limit.get(), 0)};
}

std::optional<Subject> Letters::subject_of(const FrameHeader& header) {
  if (header.kind() != FrameKind::kLetter || header.payload().empty()) return std::nullopt;
  return static_cast<Subject>(header.payload()[0]);
}

}  // namespace hopstack
