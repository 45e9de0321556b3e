#include "controlplane/mesh/paths/routed_messages.h"

namespace hopstack {
namespace {

// Time for a route to be found, and for an error to come back.
constexpr Duration kRememberFor = 5s;
constexpr size_t kMaxRemembered = 1024;

}  // namespace

uint64_t RoutedMessages::send(Address to, RoutedType type, ByteView body, uint16_t hop_limit) {
  const std::array nonce{runtime_.random.next(), runtime_.random.next()};
  Bytes head{static_cast<uint8_t>(type)};
  append(head, bytes_of(nonce));
  FrameHeader header = make_header(FrameKind::kRoutedMessage, runtime_.self.address(), to, 0);
  header.hop_limit = hop_limit;
  Bytes frame = make_sealed_frame(header, head, body, keys_.for_sending());
  sent_.erase(sent_.begin(), std::ranges::find_if(sent_, [this](const Sent& sent) {
                return runtime_.now - sent.at < kRememberFor;
              }));
  if (sent_.size() < kMaxRemembered)
    sent_.push_back({to, load<decltype(Sent::start)>(&frame[sizeof(FrameHeader)]), runtime_.now});
  runtime_.order({Order::Kind::kForward}, std::move(frame));
  return nonce[0];
}

bool RoutedMessages::has_just_sent(Address to, ByteView quote) const {
  return std::ranges::any_of(sent_, [&](const Sent& sent) {
    return sent.to == to && runtime_.now - sent.at < kRememberFor &&
           std::ranges::equal(sent.start, quote);
  });
}

std::optional<RoutedMessages::RoutedMessage> RoutedMessages::open(ByteView frame) {
  const Unsealed opened = unseal(frame, keys_);
  if (opened.refusal) {
    runtime_.drops.count(*opened.refusal);
    return std::nullopt;
  }
  const FrameHeader& header = opened.header();
  return RoutedMessage{header.source(), static_cast<RoutedType>(header.payload()[0]),
                       copy_of(body_of(header)),
                       std::max(kInitialHopLimit - header.hop_limit.get(), 0)};
}

std::optional<RoutedType> RoutedMessages::type_of(const FrameHeader& header) {
  if (header.kind() != FrameKind::kRoutedMessage || header.payload().empty()) return std::nullopt;
  return static_cast<RoutedType>(header.payload()[0]);
}

}  // namespace hopstack
