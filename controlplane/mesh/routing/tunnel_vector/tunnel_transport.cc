#include "controlplane/mesh/routing/tunnel_vector/tunnel_transport.h"

namespace hopstack::tunnel_vector {

// Labels are given out in turn, so that a stale one is dead for long before it means another link.
Label TunnelTransport::open(const Labels& labels) {
  if (tunnels_.size() == kMaxTunnels) {
    runtime_.drops.count(Drop::kTableFull);
    return Label::kNone;
  }
  do {
    last_label_ = std::max<uint16_t>(last_label_ + 1, Links::kMaxLinks + 1);
  } while (tunnels_.contains(Label{last_label_}));
  change(Label{last_label_}, labels);
  return Label{last_label_};
}

void TunnelTransport::change(Label label, const Labels& labels) {
  if (std::exchange(tunnels_[label], labels) != labels)
    runtime_.update(update::SetTunnel{label, labels});
}

void TunnelTransport::close(Label label) {
  if (tunnels_.erase(label) != 0) runtime_.update(update::ClearLabel{label});
}

bool TunnelTransport::pass_on(Envelope& envelope) {
  if (envelope.labels().empty()) {
    if (NodeId(envelope.receiver()) == runtime_.self) return true;
    runtime_.drops.count(Drop::kMisdelivered);
  } else if (const Neighbour* next = next_hop(envelope)) {
    if (envelope.is_repeat()) links_.check(next->label);
    links_.send(next->label, Channel::kRouting, envelope.SerializeAsString());
    ++transmissions_;
  }
  return false;
}

const Neighbour* TunnelTransport::next_hop(Envelope& envelope) {
  auto& stack = *envelope.mutable_labels();
  // A tunnel opens into those of a lower level, so this ends, unless labels are stale.
  for (int expansions = 0;
       !stack.empty() && envelope.hops() < kInitialHopLimit && expansions <= kMaxExpansions;
       ++expansions) {
    const auto label = static_cast<Label>(*stack.rbegin());
    stack.RemoveLast();
    if (const auto tunnel = tunnels_.find(label); tunnel != tunnels_.end()) {
      push_labels(tunnel->second, envelope);
      continue;
    }
    const Neighbour* next = links_.neighbour_at(label);
    if (next == nullptr) runtime_.drops.count(Drop::kDeadLabel);
    envelope.set_hops(envelope.hops() + 1);
    return next;
  }
  runtime_.drops.count(Drop::kHopLimit);
  return nullptr;
}

}  // namespace hopstack::tunnel_vector
