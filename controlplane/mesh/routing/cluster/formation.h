// Forms clusters and changes them as little as it can, and keeps the neighbours told.
//
// A node without a cluster joins a neighbouring head. If there is none, the lowest address among
// the undecided stands. A member never challenges its head, and of two heads that stay neighbours
// the higher address yields.
#pragma once

#include "controlplane/mesh/routing/cluster/neighbourhood.h"

namespace hopstack::cluster {

class Formation {
 public:
  struct Pins {
    Pin role;
    std::string head;  // a name or an address; empty for any
  };

  // `on_change` is called after this node has changed its cluster.
  Formation(const Services& services, Neighbourhood& around, MessageSender& message_sender,
            Pins pins, std::function<void()> on_change);

  void on_neighbour_up(const Neighbour& neighbour);
  // After any other change to the neighbourhood.
  void reconsider();
  void on_version(const Neighbour& from, uint32_t version);
  void on_presence(const Neighbour& from, const wire::cluster::Presence& presence);

  bool is_settled() const { return !announce_timer_.is_set() && !decide_timer_.is_set(); }
  Time last_change() const { return last_change_; }

 private:
  void decide();
  void decide_as_head();
  void stand_or_wait();
  const NeighbourEntry* best_head() const;
  bool is_pinned_head(const NeighbourEntry& peer) const;
  void join(std::optional<NodeId> head);
  void announce_changes();
  wire::cluster::Message presence(bool ask) const;

  Runtime& runtime_;
  Links& links_;
  Neighbourhood& around_;
  MessageSender& sender_;
  const Pins pins_;
  const std::function<void()> on_change_;

  // What the neighbours have been told.
  uint32_t version_ = 1;
  std::optional<NodeId> told_head_;
  std::vector<AdjacentCluster> told_reach_;

  Time may_stand_ = kNever;
  Time undecided_since_ = kNever;
  Time rival_since_ = kNever;
  Time last_change_;
  Timer announce_timer_;
  Timer decide_timer_;
};

}  // namespace hopstack::cluster
