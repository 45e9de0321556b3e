// A handshake has to cross every link of its path twice, which on lossy links it seldom would. So
// each node sends such a frame twice if the link is known to be lossy, or if the frame has come
// this way before and so must have been lost. It does that once for each try, lest the copies
// multiply.
#pragma once

#include "controlplane/mesh/links/link.h"

namespace hopstack {

class HandshakeCopies {
 public:
  explicit HandshakeCopies(Runtime& runtime) : runtime_(runtime) {}

  void on_frame_sent(const Link& link, ByteView frame) {
    if (header_of(frame)->kind() != FrameKind::kHandshake) return;
    const auto tag = load<uint64_t>(frame.last(sizeof(uint64_t)).data());
    const auto known = std::ranges::find(seen_, tag, &Seen::tag);
    const bool is_retry = known != seen_.end();
    if (is_retry && runtime_.now - known->at < kSameTryWithin) return;
    if (is_retry || seen_.size() == kMaxSeen) seen_.erase(is_retry ? known : seen_.begin());
    seen_.push_back({tag, runtime_.now});
    if (is_retry || link.probe_loss().is_lossy())
      runtime_.order(
          {.kind = Order::Kind::kTransmit, .port = link.ends().port, .link = link.label()},
          copy_of(frame));
  }

 private:
  static constexpr Duration kSameTryWithin = 100ms;
  static constexpr size_t kMaxSeen = 32;

  struct Seen {
    uint64_t tag;
    Time at;
  };

  Runtime& runtime_;
  std::vector<Seen> seen_;  // oldest first
};

}  // namespace hopstack
