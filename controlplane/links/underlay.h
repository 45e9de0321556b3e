// The far ends of the UDP port: the peers that the config names, and whoever else has a link here.
//
// An endpoint stands for a MAC, so a peer that moves is simply heard on a new link, which is
// confirmed like any other. A replayed frame can thus turn no link away from its peer.
#pragma once

#include <map>

#include "controlplane/runtime/runtime.h"
#include "proto/ip/addresses.h"

namespace hopstack {

class Underlay {
 public:
  static constexpr size_t kMaxEndpoints = 1024;

  explicit Underlay(Runtime& runtime) : runtime_(runtime) {}

  // True if any of them is new.
  bool set_peers(const std::vector<SocketAddress>& peers);
  bool has_room_for(const MacAddress& mac) const {
    return known_.size() < kMaxEndpoints || known_.contains(mac);
  }
  void on_link_made(const MacAddress& mac, const UdpPath& way_back);
  // A link that is down may be so because this node's own address has changed.
  void on_heard_while_down(const MacAddress& mac, const IpAddress& at);
  void on_link_expired(const MacAddress& mac);

  // Null if there is no such endpoint.
  const SocketAddress* endpoint(const MacAddress& mac) const;

 private:
  struct Known {
    SocketAddress endpoint;
    IpAddress local{};  // at which it reached this node
    bool is_peer = false;
    int links = 0;
  };

  void publish(const MacAddress& mac);

  Runtime& runtime_;
  std::map<MacAddress, Known> known_;
};

}  // namespace hopstack
