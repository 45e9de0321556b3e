#include "controlplane/mesh/repair/sent_frames.h"

namespace hopstack {
namespace {

constexpr size_t kMaxPerLink = 8 * kCopiesPerPeriod;
constexpr size_t kMaxKept = 1024;
// So many probes lost in a row are an outage, and fewer are chance.
constexpr int kMissesOfOutage = 3;

}  // namespace

Bytes before_leaving(ByteView frame, Label label) {
  Bytes before = copy_of(frame);
  auto& header = *reinterpret_cast<FrameHeader*>(before.data());
  header.link.label = std::exchange(header.labels()[--header.cursor], label);
  header.hop_limit = header.hop_limit.get() + 1;
  return before;
}

void SentFrames::keep(const Link& link, ByteView frame) {
  if (count_ == kMaxKept) return;
  std::vector<Copy>& copies = kept_[link.label()];
  if (copies.size() == kMaxPerLink) return;
  copies.push_back({before_leaving(frame, link.label()), link.delivery().probes_sent()});
  ++count_;
}

void SentFrames::confirm(const Link& link) {
  const bool was_out = link.probe_loss().last_gap() >= kMissesOfOutage;
  remove_if(link.label(), [&](Copy& copy) {
    if (copy.probes_before >= link.delivery().last_answered()) return false;
    if (was_out) runtime_.order({Order::Kind::kForward}, std::move(copy.frame));
    return true;
  });
}

void SentFrames::resend(Label label, const Detour* detour) {
  remove_if(label, [&](Copy& copy) {
    if (detour != nullptr && !detour->suits(*header_of(copy.frame))) return false;
    runtime_.order({Order::Kind::kForward}, std::move(copy.frame));
    return true;
  });
}

void SentFrames::remove_if(Label label, const std::function<bool(Copy&)>& is_done) {
  const auto found = kept_.find(label);
  if (found == kept_.end()) return;
  std::vector<Copy> rest;
  for (Copy& copy : found->second) {
    if (!is_done(copy)) rest.push_back(std::move(copy));
  }
  count_ -= found->second.size() - rest.size();
  found->second = std::move(rest);
  if (found->second.empty()) kept_.erase(found);
}

}  // namespace hopstack
