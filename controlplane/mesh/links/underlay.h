// The far ends of the UDP port: the peers that the config names, and whoever else has a link here.
//
// An endpoint stands for a MAC, so a peer that moves is simply heard on a new link, which is
// confirmed like any other. A replayed frame can thus turn no link away from its peer.
#pragma once

#include <map>

#include "controlplane/mesh/links/control_frame.h"
#include "controlplane/mesh/runtime/runtime.h"
#include "proto/ip/addresses.h"

namespace hopstack {

// The endpoints that the config names, each with the rate that it gives.
using Peers = std::map<SocketAddress, TwoWayRate>;

class Underlay {
 public:
  static constexpr size_t kMaxEndpoints = 1024;
  // A caller sends one hello to as many addresses of a host.
  static constexpr size_t kMaxUnconfirmedPerIncarnation = 4;
  static constexpr size_t kMaxRemembered = 64;

  explicit Underlay(Runtime& runtime) : runtime_(runtime) {}

  // True if any of them is new.
  bool set_peers(const Peers& peers);
  bool is_peer(const MacAddress& mac) const;
  TwoWayRate rate_of(const MacAddress& mac) const;
  bool lacks_link_to_a_peer() const;

  // A frame can be replayed from any number of endpoints. So the links that one incarnation's
  // frames have made, and that are unconfirmed, are few, and give way only to a later frame.
  struct Room {
    bool exists;
    Label displaced = Label::kNone;  // the link that has to go first
  };
  Room room_for(const ControlFrame& frame) const;

  void on_link_made(Label label, const ControlFrame& frame, const UdpPath& way_back);
  void on_link_changed(Label label, const MacAddress& mac, bool is_up);
  // A link that is down may be so because this node's own address has changed.
  void on_heard_while_down(const MacAddress& mac, const IpAddress& at);
  void on_link_expired(Label label, const MacAddress& mac);

  // Lets an endpoint be answered that has no link. Only the latest few are kept.
  void remember(const MacAddress& mac, const UdpPath& way_back);

  // Null if there is no such endpoint.
  const SocketAddress* endpoint(const MacAddress& mac) const;

 private:
  struct Known {
    SocketAddress endpoint;
    IpAddress local{};  // at which it reached this node
    bool is_peer = false;
    bool is_confirmed = false;  // a link to it has been up
    int links = 0;
    int links_up = 0;
    TwoWayRate rate;
  };

  struct FirstFrame {
    uint64_t incarnation;
    uint64_t counter;
  };

  void publish(const MacAddress& mac);

  Runtime& runtime_;
  std::map<MacAddress, Known> known_;
  std::map<Label, FirstFrame> unconfirmed_;
  std::vector<MacAddress> remembered_;  // the oldest first
};

}  // namespace hopstack
