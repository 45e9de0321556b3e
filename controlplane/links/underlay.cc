#include "controlplane/links/underlay.h"

namespace hopstack {

bool Underlay::set_peers(const std::vector<SocketAddress>& peers) {
  std::vector<MacAddress> changed;
  for (auto& [mac, known] : known_) {
    if (known.is_peer && std::ranges::count(peers, known.endpoint) == 0) {
      known.is_peer = false;
      changed.push_back(mac);
    }
  }
  const size_t removed = changed.size();
  for (const SocketAddress& peer : peers) {
    Known& known = known_[mac_of(peer)];
    known.endpoint = peer;
    if (!std::exchange(known.is_peer, true)) changed.push_back(mac_of(peer));
  }
  for (const MacAddress& mac : changed) publish(mac);
  return changed.size() > removed;
}

void Underlay::on_link_made(const MacAddress& mac, const UdpPath& way_back) {
  Known& known = known_[mac];
  known.endpoint = way_back.to;
  known.local = way_back.from;
  ++known.links;
  publish(mac);
}

void Underlay::on_heard_while_down(const MacAddress& mac, const IpAddress& at) {
  if (std::exchange(known_.at(mac).local, at) != at) publish(mac);
}

void Underlay::on_link_expired(const MacAddress& mac) {
  --known_.at(mac).links;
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
  if (known.is_peer || known.links > 0) {
    return runtime_.update(
        update::SetEndpoint{mac, {known.endpoint, known.is_peer ? IpAddress{} : known.local}});
  }
  runtime_.update(update::ClearEndpoint{mac});
  known_.erase(mac);
}

}  // namespace hopstack
