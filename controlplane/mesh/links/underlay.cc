#include "controlplane/mesh/links/underlay.h"

namespace hopstack {

bool Underlay::set_peers(const Peers& peers) {
  std::vector<MacAddress> changed;
  for (auto& [mac, known] : known_) {
    if (known.is_peer && !peers.contains(known.endpoint)) {
      known.rate = {};
      known.is_peer = false;
      changed.push_back(mac);
    }
  }
  const size_t removed = changed.size();
  for (const auto& [peer, rate] : peers) {
    Known& known = known_[mac_of(peer)];
    known.endpoint = peer;
    known.rate = rate;
    if (!std::exchange(known.is_peer, true)) changed.push_back(mac_of(peer));
  }
  for (const MacAddress& mac : changed) publish(mac);
  return changed.size() > removed;
}

bool Underlay::is_peer(const MacAddress& mac) const {
  const auto found = known_.find(mac);
  return found != known_.end() && found->second.is_peer;
}

TwoWayRate Underlay::rate_of(const MacAddress& mac) const {
  const auto found = known_.find(mac);
  return found != known_.end() ? found->second.rate : TwoWayRate();
}

bool Underlay::lacks_link_to_a_peer() const {
  return std::ranges::any_of(
      known_, [](const auto& entry) { return entry.second.is_peer && entry.second.links_up == 0; });
}

Underlay::Room Underlay::room_for(const ControlFrame& frame) const {
  if (is_peer(frame.link.source)) return {true};
  std::vector<std::pair<uint64_t, Label>> rivals;
  for (const auto& [label, first] : unconfirmed_) {
    if (first.incarnation == frame.incarnation) rivals.emplace_back(first.counter, label);
  }
  if (rivals.size() < kMaxUnconfirmedPerIncarnation)
    return {known_.size() < kMaxEndpoints || known_.contains(frame.link.source)};
  const auto [counter, label] = std::ranges::min(rivals);
  return counter < frame.counter ? Room{true, label} : Room{false};
}

void Underlay::on_link_made(Label label, const ControlFrame& frame, const UdpPath& way_back) {
  Known& known = known_[frame.link.source];
  known.endpoint = way_back.to;
  known.local = way_back.from;
  ++known.links;
  if (!known.is_peer) unconfirmed_[label] = {frame.incarnation, frame.counter};
  publish(frame.link.source);
}

void Underlay::on_link_changed(Label label, const MacAddress& mac, bool is_up) {
  unconfirmed_.erase(label);
  Known& known = known_.at(mac);
  known.links_up += is_up ? 1 : -1;
  if (!std::exchange(known.is_confirmed, true)) publish(mac);
}

void Underlay::on_heard_while_down(const MacAddress& mac, const IpAddress& at) {
  if (std::exchange(known_.at(mac).local, at) != at) publish(mac);
}

void Underlay::on_link_expired(Label label, const MacAddress& mac) {
  unconfirmed_.erase(label);
  --known_.at(mac).links;
  publish(mac);
}

void Underlay::remember(const MacAddress& mac, const UdpPath& way_back) {
  if (std::ranges::count(remembered_, mac) > 0) return;
  if (remembered_.size() == kMaxRemembered) {
    const MacAddress oldest = remembered_.front();
    remembered_.erase(remembered_.begin());
    publish(oldest);
  }
  remembered_.push_back(mac);
  known_.try_emplace(mac, Known{way_back.to, way_back.from});
  publish(mac);
}

const SocketAddress* Underlay::endpoint(const MacAddress& mac) const {
  const auto found = known_.find(mac);
  return found != known_.end() ? &found->second.endpoint : nullptr;
}

// A caller's NAT lets answers in only from the address that it called. Where this node is the one
// that calls, the kernel chooses, and so follows a change of the host's address.
void Underlay::publish(const MacAddress& mac) {
  const Known& known = known_.at(mac);
  if (known.is_peer || known.links > 0 || std::ranges::count(remembered_, mac) > 0) {
    return runtime_.update(
        update::SetEndpoint{mac,
                            {known.endpoint, known.is_peer ? IpAddress{} : known.local},
                            known.is_peer || known.is_confirmed});
  }
  runtime_.update(update::ClearEndpoint{mac});
  known_.erase(mac);
}

}  // namespace hopstack
