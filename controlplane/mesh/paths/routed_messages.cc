#include "controlplane/mesh/paths/routed_messages.h"

namespace hopstack {
namespace {

// Time for a route to be found, and for an error to come back.
constexpr Duration kRememberFor = 5s;
constexpr size_t kMaxRemembered = 1024;

}  // namespace

void RoutedMessages::send(Address to, RoutedType type, ByteView body, uint16_t hop_limit) {
  Bytes content{static_cast<uint8_t>(type)};
  append(content, body);
  Bytes frame = make_signed_frame(FrameKind::kRoutedMessage, runtime_.self.address(), to, content,
                                  keys_.for_sending());
  reinterpret_cast<FrameHeader*>(frame.data())->hop_limit = hop_limit;
  sent_.erase(sent_.begin(), std::ranges::find_if(sent_, [this](const Sent& sent) {
                return runtime_.now - sent.at < kRememberFor;
              }));
  if (sent_.size() < kMaxRemembered)
    sent_.push_back({to, load<decltype(Sent::start)>(&frame[sizeof(FrameHeader)]), runtime_.now});
  runtime_.order({Order::Kind::kForward}, std::move(frame));
}

bool RoutedMessages::has_just_sent(Address to, ByteView quote) const {
  return std::ranges::any_of(sent_, [&](const Sent& sent) {
    return sent.to == to && runtime_.now - sent.at < kRememberFor &&
           std::ranges::equal(sent.start, quote);
  });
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
