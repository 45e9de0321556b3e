// The paper's section 7.1: carries C_RREQ from cluster to cluster until it meets its destination.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <deque>
#include <list>
#include <set>

#include "controlplane/mesh/routing/cluster/neighbourhood.h"
#include "controlplane/mesh/runtime/origin_limit.h"

namespace hopstack::cluster {

using wire::cluster::Request;

class Requests {
 public:
  class Listener {
   public:
    virtual ~Listener() = default;
    // This node is the destination. It is called again for a copy that came a cheaper way.
    virtual void on_request(const Request& request) = 0;
    // At the source's head. True if the cache has answered.
    virtual bool answer_from_cache(const Request& request) = 0;
  };

  Requests(Runtime& runtime, const Neighbourhood& around, MessageSender& message_sender,
           Listener& listener);

  // For a node that is in a cluster.
  void start(Request request);
  void receive(const Neighbour& from, Request request);
  // The neighbour from which the cheapest copy of a recent request came.
  std::optional<NodeId> came_from(NodeId source_head, uint32_t sequence) const;

 private:
  using Key = std::pair<NodeId, uint32_t>;

  struct Seen {
    Cost least_cost = UINT32_MAX;
    NodeId from;
    Cost delivered_at = UINT32_MAX;  // the cost of the last copy that went to the destination
    uint8_t deliveries = 0;
    bool passed_in = false;   // to the head or, at a head, to the cluster
    bool passed_out = false;  // to other clusters
    Heads heard_in;           // the clusters whose nodes were overheard with it
  };

  void handle(NodeId from, Request& request);
  void admit(NodeId from, Request& request);
  Seen& remember(NodeId from, const Request& request);
  bool deliver(Seen& seen, const Request& request);
  void spread(NodeId from, const Seen& seen, Request& request);
  void pass_to_clusters(const Seen& seen, Request& request, const Heads& clusters);
  void add_next_hops(const Heads& clusters, Request& request, std::vector<NodeId>& to) const;
  void pass_on(const Seen& seen, const std::vector<NodeId>& to, const Request& request);
  void send(const std::vector<NodeId>& to, const Request& request,
            std::vector<NodeId> listeners = {});

  Runtime& runtime_;
  const Neighbourhood& around_;
  MessageSender& sender_;
  Listener& listener_;
  OriginLimit limit_;
  uint32_t sequence_;
  absl::flat_hash_map<Key, Seen> seen_;
  std::deque<std::pair<Key, Time>> seen_order_;
  std::list<std::optional<Timer>> delayed_;
};

}  // namespace hopstack::cluster
