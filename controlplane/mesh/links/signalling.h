// The ports that are marked for signalling: they carry a routing protocol's messages, never data.
//
// Such a port is a slow segment that the whole mesh shares, so nobody says hello on it. A node
// confirms a link only with one that it hears broadcasting, and leaves that link alone while idle.
#pragma once

#include <map>

#include "controlplane/mesh/links/link.h"

namespace hopstack {

class Signalling {
 public:
  Signalling(Runtime& runtime, Transmitter& transmitter)
      : runtime_(runtime), transmitter_(transmitter) {}

  // For Links.
  void add_port(PortId id, const PortState& state) { ports_.emplace_back(id, &state); }
  void on_link_changed(Link& link);

  // For routing protocols.
  bool exists() const { return !ports_.empty(); }
  // Returns the number of ports that it has gone out on.
  size_t broadcast(std::string_view message);
  void send(NodeId to, std::string_view message);
  // Makes sure soon that the link to it, if there is one, still works.
  void check(NodeId peer);
  bool reaches(NodeId peer) const { return links_.contains(peer); }
  // For one that it reaches.
  Duration round_trip_to(NodeId peer) const {
    return links_.find(peer)->second->round_trip().recent();
  }
  std::vector<NodeId> peers() const;
  // When any peer whose link is up was last heard.
  Time last_heard() const;
  // Probes the next peer in turn, if none has been heard for `span`.
  void keep_in_touch(Duration span);

 private:
  Runtime& runtime_;
  Transmitter& transmitter_;
  std::vector<std::pair<PortId, const PortState*>> ports_;
  std::multimap<NodeId, Link*> links_;  // that are up
  NodeId last_probed_;
};

}  // namespace hopstack
