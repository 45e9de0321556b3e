// Hybrid-signalling routing. docs/hybrid.md has it and its departures from the paper. The parts:
//
//   lifetimes         how long each link is expected to last; equation 6
//   relays            the paper's choice of relays; equations 3 and 4
//   election          the topology node, and this node's way to it; HELLO
//   deputy            the heartbeat by which one neighbour watches the topology node
//   neighbour_table   a node's links, and the change to them; equation 2
//   topology          all nodes' tables
//   table_uploads     NT, up to the topology node
//   topology_control  TC, down from it, and the repair of a lost one
//   paths             equation 5, for the thread pool
//   routes            keeps the routes in use on the best paths
//   message_sender    sends messages by the channel in use, and counts them
#pragma once

#include "controlplane/mesh/routing/protocol_type.h"

namespace hopstack::hybrid {

ProtocolType protocol_type();

struct View {
  struct Link {
    NodeId from;
    NodeId to;
    Cost cost;
    Duration lifetime;
  };

  std::optional<NodeId> topology_node;
  std::string_view channel;
  std::vector<NodeId> relays;  // the first is in use
  std::vector<NodeId> relays_for;
  Duration hello_interval;
  std::map<NodeId, std::string> nodes;  // with their names
  std::vector<Link> links;              // that both ends list, in each direction
};

// Nothing if the protocol is another.
std::optional<View> view_of(const Protocol& protocol, Time now);

}  // namespace hopstack::hybrid
