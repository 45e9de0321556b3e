// Finds ways round a link, whichever protocol routes. A request spreads from the near end as far as
// its budget allows, and each other neighbour of the far end that it reaches replies.
#pragma once

#include "controlplane/mesh/links/links.h"

namespace hopstack {

namespace wire {
class DetourRequest;
class DetourReply;
}  // namespace wire

class DetourSearch {
 public:
  // A way to a neighbour that does not take the link to it.
  struct Way {
    Labels labels;
    uint16_t mtu;
    Cost cost;
    Label far_label;  // the neighbour's, for the last link
  };
  using OnFound = std::function<void(NodeId far, Way way)>;

  DetourSearch(Runtime& runtime, Links& links, OnFound on_found)
      : runtime_(runtime), links_(links), on_found_(std::move(on_found)) {}

  // No more than `budget` nodes at each distance pass the request on.
  void start(const Link& link, uint32_t budget);
  void on_message(const Neighbour& from, ByteView bytes);
  // When a neighbour that suspects its link to this node last sought a way round it.
  Time last_sought() const { return last_sought_; }

 private:
  void on_request(const Neighbour& from, wire::DetourRequest& request);
  void on_reply(const Neighbour& from, wire::DetourReply& reply);
  bool is_first_copy(const wire::DetourRequest& request);
  void spread(wire::DetourRequest& request, std::optional<NodeId> from);
  void pass_back(wire::DetourReply& reply, const Neighbour& next_hop);

  Runtime& runtime_;
  Links& links_;
  const OnFound on_found_;
  uint32_t last_id_ = 0;
  Time last_sought_ = kLongAgo;
  std::vector<std::pair<NodeId, uint32_t>> seen_;  // oldest first
  TokenBucket requests_{100, 64};
};

}  // namespace hopstack
