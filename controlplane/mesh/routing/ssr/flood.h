// Finds a path without the ring and the caches, by asking every node. That is for when the ring
// cannot keep up with moving nodes, and when the paths that the caches know have lost data.
#pragma once

#include "controlplane/mesh/routing/ssr/message_forwarder.h"

namespace hopstack::ssr {

class Flood {
 public:
  Flood(const Services& services, MessageForwarder& forwarder)
      : services_(services), runtime_(services.runtime), forwarder_(forwarder) {}

  // The answers are an Established each, and a later one has a better path. A destination that has
  // never been seen may be made up, and gets a smaller share of the floods.
  void start(Address destination, uint32_t id, bool has_existed);
  void receive(const Neighbour& from, const wire::ssr::Flood& flood);
  uint64_t started() const { return started_; }

 private:
  struct Seen {
    NodeId source;
    uint32_t id;
    Time at;
    std::pair<int, Cost> rank;
    int copies = 1;
  };

  bool is_worth_passing_on(NodeId source, uint32_t id, std::pair<int, Cost> rank);
  void spread(const wire::ssr::Flood& flood, const Path& trail);

  const Services& services_;
  Runtime& runtime_;
  MessageForwarder& forwarder_;
  std::vector<Seen> seen_;  // oldest first
  TokenBucket own_{12, 16};
  TokenBucket own_for_unknown_{2, 8};
  uint32_t started_ = 0;
};

}  // namespace hopstack::ssr
