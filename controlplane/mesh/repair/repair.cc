#include "controlplane/mesh/repair/repair.h"

namespace hopstack {
namespace {

// A frame that has to be salvaged again has met tables that have not caught up yet.
constexpr Duration kDelayOfRepeat = 150ms;
constexpr size_t kMaxDelayed = 256;

}  // namespace

Repair::Repair(Runtime& runtime, Links& links, const HoldQueue& held,
               std::function<void(ByteView)> reroute)
    : runtime_(runtime),
      links_(links),
      held_(held),
      reroute_(std::move(reroute)),
      sent_(runtime),
      handshakes_(runtime),
      detours_(runtime, links,
               [this](Label label, const Detour& detour) { sent_.resend(label, &detour); }),
      delay_timer_(runtime.timers, [this] { reroute_delayed(); }),
      waiting_timer_(runtime.timers, [this] { solicit_for_waiting(); }) {
  links_.on_link_news = [this](const Link& link) { on_link_news(link); };
}

// The lcore may have sent the frame before it learnt of a failure.
void Repair::on_frame_sent(Label label, ByteView frame) {
  const Link* link = links_.link(label);
  if (link == nullptr) return;
  sent_.keep(*link, frame);
  if (!link->is_up()) return sent_.resend(label);
  links_.note_busy(label, frame.size());
  handshakes_.on_frame_sent(*link, frame);
  detours_.prepare(*link);
  if (link->is_suspected()) detours_.on_link_news(*link, true);
  if (const Detour* detour = detours_.in_use(label)) sent_.resend(label, detour);
}

void Repair::on_link_busy(Label label) {
  links_.note_busy(label, std::nullopt);
  if (const Link* link = links_.link(label); link != nullptr && link->is_up())
    detours_.prepare(*link);
}

void Repair::on_link_news(const Link& link) {
  detours_.on_link_news(link, sent_.has_any(link.label()));
  if (!link.is_up()) return sent_.resend(link.label());
  if (!link.is_suspected()) sent_.confirm(link);
}

bool Repair::salvage(ByteView frame) {
  const FrameHeader& old = *header_of(frame);
  if (old.salvages() == kMaxSalvages) return false;
  FrameHeader header = old;
  header.link.label = Label::kNone;
  header.cursor = header.label_count = 0;
  header.mark_salvaged();
  Bytes bare = copy_of(bytes_of(header));
  append(bare, old.payload());
  // A detour may lead through the destination.
  if (old.destination() == runtime_.self.address()) {
    runtime_.order({Order::Kind::kForward}, std::move(bare));
  } else if (old.salvages() == 0) {
    reroute_(bare);
  } else if (delayed_.size() < kMaxDelayed) {
    delayed_.emplace(runtime_.now + old.salvages() * old.salvages() * kDelayOfRepeat,
                     std::move(bare));
    delay_timer_.set(delayed_.begin()->first);
  } else {
    runtime_.drops.count(Drop::kHoldFull);
  }
  return true;
}

void Repair::reroute_delayed() {
  while (!delayed_.empty() && delayed_.begin()->first <= runtime_.now)
    reroute_(delayed_.extract(delayed_.begin()).mapped());
  if (!delayed_.empty()) delay_timer_.set(delayed_.begin()->first);
}

void Repair::on_packet_refused() {
  has_refused_ = true;
  on_packet_waiting();
}

void Repair::solicit_for_waiting() {
  const Time since = held_.urgent_since();
  if (std::exchange(has_refused_, false) || since <= runtime_.now - kSolicitEvery)
    links_.hellos().solicit();
  if (since != kNever) on_packet_waiting();
}

}  // namespace hopstack
