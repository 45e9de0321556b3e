// NT: tells the topology node how this node's links differ from what the mesh knows of them, and
// passes on what the nodes behind it tell. The TC that brings the change back is the receipt.
#pragma once

#include "controlplane/mesh/routing/hybrid/topology_control.h"

namespace hopstack::hybrid {

class TableUploads {
 public:
  TableUploads(Runtime& runtime, const Election& election, MessageSender& message_sender,
               const Topology& topology, TopologyControl& topology_control,
               std::function<NeighbourTable()> own_table);

  void on_links_changed();
  // The topology has changed, or the way to its node.
  void on_change();
  void on_way_changed();
  void request_round();
  void on_upload(const wire::hybrid::Upload& upload);

  bool is_settled() const { return !awaited_ && !is_dirty_; }

 private:
  void compare();
  void queue(const Change& change);
  void flush();

  Runtime& runtime_;
  const Election& election_;
  MessageSender& sender_;
  const Topology& topology_;
  TopologyControl& topology_control_;
  const std::function<NeighbourTable()> own_table_;

  bool is_dirty_ = true;        // the links may differ from the mesh's copy
  std::optional<int> awaited_;  // how often the change that is on its way has been sent
  uint64_t known_version_ = 0;
  NodeId leader_;
  TokenBucket limit_{1, 6};
  std::map<NodeId, Change> queued_;
  Time requested_at_ = kLongAgo;
  Timer compare_timer_;
  Timer flush_timer_;
};

}  // namespace hopstack::hybrid
