// What the links tell a routing protocol. Each protocol is a NeighbourListener, and derives from
// those of the other interfaces for which it has a use.
#pragma once

#include "controlplane/mesh/links/link.h"

namespace hopstack {

struct Neighbour {
  NodeId id;
  Label label;
  uint16_t mtu;
  Cost cost;  // that of the dearer direction
  Cost outward_cost;
  Cost rate_cost = 0;  // the part of both costs that is for the rate
  Cost loss_cost = 0;  // and that for loss
  uint64_t incarnation;
  Rate rate = kFastRate;  // of the links in use together, up to that

  bool operator==(const Neighbour&) const = default;
};

class NeighbourListener {
 public:
  virtual ~NeighbourListener() = default;

  virtual void on_neighbour_up(const Neighbour& neighbour) = 0;
  // Its label, cost, rate or MTU is another now.
  virtual void on_neighbour_changed(const Neighbour& neighbour) = 0;
  // A restart shows as down and then up.
  virtual void on_neighbour_down(NodeId neighbour) = 0;
};

// The protocol as one of the optional interfaces, or else an object that ignores every call.
template <typename Interface>
Interface& optional_side(NeighbourListener& protocol) {
  static Interface absent;
  auto* present = dynamic_cast<Interface*>(&protocol);
  return present != nullptr ? *present : absent;
}

// Early signs that the mesh is changing.
class ChurnListener {
 public:
  virtual ~ChurnListener() = default;

  // The link in use has missed a few probes. It may well recover, and keeps its place meanwhile.
  virtual void on_neighbour_suspected(NodeId /*neighbour*/) {}
  // Somewhere, while traffic was waiting; see Hellos::on_link_change().
  virtual void on_mesh_changed() {}
  // This node or those near it seem to have moved.
  virtual void on_movement() {}
};

// For a protocol that has something ride in the links' hellos.
class HelloRider {
 public:
  // It has to be short enough for one frame.
  struct Greeting {
    std::string bytes;
    std::optional<Duration> interval;
  };

  virtual ~HelloRider() = default;

  virtual Greeting greeting() { return {}; }
  virtual void on_greeting(const Neighbour& /*from*/, ByteView /*bytes*/) {}
  // See Links::set_routing_version().
  virtual void on_routing_version(const Neighbour& /*from*/, uint32_t /*version*/) {}
};

// For a protocol that has a leader, and talks to it on signalling ports.
class SignallingListener {
 public:
  virtual ~SignallingListener() = default;

  // Whether to confirm a link to a node that is heard on such a port. This may be a replay.
  virtual bool is_worth_a_link(ByteView /*message*/) { return false; }
  // Such a link has come up or gone down.
  virtual void on_signalling_changed(bool /*has_new_link*/) {}
  virtual void on_signal(NodeId /*from*/, ByteView /*message*/) {}
  // An empty message on the channel for heartbeats, of any link.
  virtual void on_heartbeat(NodeId /*from*/) {}
};

}  // namespace hopstack
