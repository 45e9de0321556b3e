// Sends the protocol's messages to neighbours, and counts them by kind.
#pragma once

#include "controlplane/mesh/routing/protocol.h"
#include "proto/cluster.pb.h"

namespace hopstack::cluster {

// A list of clusters, each named by its head.
using Heads = std::vector<NodeId>;

// The most clusters that a route can cross.
inline constexpr int kMaxClusters = 500;

Heads decode(const google::protobuf::RepeatedField<uint64_t>& ids);
void encode(const Heads& ids, google::protobuf::RepeatedField<uint64_t>& to);

class MessageSender {
 public:
  explicit MessageSender(Links& links) : links_(links) {}

  // A link may have failed while idle, so a route message and a repeated request also test the
  // links to `to`. The `listeners` get the message too, but their links are not tested.
  void send(const std::vector<NodeId>& to, const wire::cluster::Message& message,
            std::vector<NodeId> listeners = {});
  void send(NodeId to, const wire::cluster::Walk& route_message);
  void broadcast(const wire::cluster::Message& message);

  void check(NodeId neighbour);
  bool is_suspected(NodeId neighbour) const { return links_.is_suspected(neighbour); }
  const std::map<std::string, uint64_t>& counters() const { return counters_; }

 private:
  Links& links_;
  std::map<std::string, uint64_t> counters_;
};

}  // namespace hopstack::cluster
