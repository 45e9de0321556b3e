// TC: the topology node's one update a round, on its way down to every node. Each names the digest
// before and after it, so a node that has missed one can tell, and asks the node above it.
#pragma once

#include <deque>
#include <set>

#include "controlplane/mesh/routing/hybrid/election.h"
#include "controlplane/mesh/routing/hybrid/message_sender.h"
#include "controlplane/mesh/routing/hybrid/topology.h"

namespace hopstack::hybrid {

class TopologyControl {
 public:
  // `on_change` is called when the topology has changed, or is newly known to be up to date.
  TopologyControl(const Services& services, Election& election, MessageSender& message_sender,
                  Topology& topology, std::function<void()> on_change);

  void on_way_changed(bool is_new_leader);
  // At the topology node.
  void submit(const Change& change);
  void end_round_soon();
  void on_signalling_changed(bool has_new_link);

  void on_control(NodeId from, bool by_signalling, const wire::hybrid::Message& message);
  void on_resync(NodeId from, bool by_signalling, uint64_t digest);
  void on_snapshot(NodeId from, bool by_signalling, const wire::hybrid::Snapshot& snapshot);

  bool is_up_to_date() const;
  bool is_settled() const { return is_up_to_date() && open_round_.tables().empty(); }
  Time last_change() const { return last_change_; }

 private:
  using Control = wire::hybrid::Control;

  bool leads() const { return election_.way() == Election::LeaderLink::kLeading; }
  void close_round();
  void sweep();
  void remember(const Control& control);
  void check_freshness(uint64_t digest_before);
  void ask();
  void answer();
  std::optional<Control> updates_since(uint64_t digest) const;
  void send_snapshot(const std::vector<NodeId>& to, bool on_channel);
  wire::hybrid::Message stamped(Control control) const;

  Runtime& runtime_;
  Links& links_;
  Election& election_;
  MessageSender& sender_;
  Topology& topology_;
  const std::function<void()> on_change_;

  // At the topology node.
  Control open_round_;
  size_t open_size_ = 0;
  TokenBucket round_limit_{2, 12};
  std::vector<NodeId> out_of_reach_;  // at the last sweep

  std::optional<uint64_t> latest_digest_;
  uint32_t latest_round_ = 0;
  bool was_up_to_date_ = false;
  int asks_ = 0;
  std::deque<Control> recent_;
  std::map<NodeId, uint64_t> askers_;  // neighbours, each with its digest
  std::set<uint64_t> asked_on_channel_;
  Time answered_at_ = kLongAgo;
  Time last_change_;

  Timer round_timer_;
  Timer sweep_timer_;
  Timer ask_timer_;
  Timer answer_timer_;
};

}  // namespace hopstack::hybrid
