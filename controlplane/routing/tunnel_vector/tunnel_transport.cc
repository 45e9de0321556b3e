#include "controlplane/routing/tunnel_vector/tunnel_transport.h"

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
  const auto drop = [this](Drop reason) {
    runtime_.drops.count(reason);
    return false;
  };
  auto& stack = *envelope.mutable_labels();
  // A tunnel opens into those of a lower level, so this ends, unless labels are stale.
  for (int expansions = 0; !stack.empty(); ++expansions) {
    if (envelope.hops() >= kInitialHopLimit || expansions > kMaxExpansions)
      return drop(Drop::kHopLimit);
    const auto label = static_cast<Label>(*stack.rbegin());
    stack.RemoveLast();
    if (const auto tunnel = tunnels_.find(label); tunnel != tunnels_.end()) {
      for (auto inner = tunnel->second.rbegin(); inner != tunnel->second.rend(); ++inner)
        stack.Add(index_of(*inner));
      continue;
    }
    const Neighbour* next = links_.neighbour_at(label);
    if (next == nullptr) return drop(Drop::kDeadLabel);
    if (envelope.is_repeat()) links_.check(next->label);
    envelope.set_hops(envelope.hops() + 1);
    links_.send(next->label, Channel::kRouting, envelope.SerializeAsString());
    ++transmissions_;
    return false;
  }
  return NodeId(envelope.receiver()) == runtime_.self || drop(Drop::kMisdelivered);
}

}  // namespace hopstack::tunnel_vector
