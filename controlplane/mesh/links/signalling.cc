#include "controlplane/mesh/links/signalling.h"

namespace hopstack {

void Signalling::on_link_changed(Link& link) {
  std::erase_if(links_, [&](const auto& entry) { return entry.second == &link; });
  if (link.is_up()) links_.emplace(link.ends().neighbour, &link);
}

size_t Signalling::broadcast(std::string_view message) {
  size_t sent = 0;
  for (const auto& [id, state] : ports_) {
    if (!state->up) continue;
    Target all{id, {kBroadcastMac, state->mac, kEtherType, Label::kNone}, state->mtu};
    for (const auto& [peer, link] : links_) {
      if (link->ends().port == id) all.mtu = std::min(all.mtu, link->mtu());
    }
    transmitter_.send(all, Channel::kRouting, message);
    ++sent;
  }
  return sent;
}

void Signalling::send(NodeId to, std::string_view message) {
  const auto found = links_.find(to);
  if (found == links_.end()) return runtime_.drops.count(Drop::kDeadLabel);
  transmitter_.send(found->second->target(), Channel::kRouting, message);
}

void Signalling::check(NodeId peer) {
  if (const auto found = links_.find(peer); found != links_.end()) found->second->check();
}

std::vector<NodeId> Signalling::peers() const {
  std::vector<NodeId> ids;
  ids.reserve(links_.size());
  for (const auto& [peer, link] : links_) ids.push_back(peer);
  return ids;
}

Time Signalling::last_heard() const {
  Time last = kLongAgo;
  for (const auto& [peer, link] : links_) last = std::max(last, link->last_heard());
  return last;
}

void Signalling::keep_in_touch(Duration span) {
  if (links_.empty() || runtime_.now - last_heard() < span) return;
  // After a peer that has not answered, the next ones are all tried.
  const bool is_worried = runtime_.now - last_heard() > 3 * span;
  for (size_t tries = std::min<size_t>(is_worried ? 8 : 1, links_.size()); tries > 0; --tries) {
    const auto after = links_.upper_bound(last_probed_);
    const auto& [peer, link] = after != links_.end() ? *after : *links_.begin();
    last_probed_ = peer;
    link->check();
  }
}

}  // namespace hopstack
