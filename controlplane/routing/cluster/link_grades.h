// Clusters form over good links only, so that a bad one is never the only way within a cluster.
// Delay and loss make a link bad only if they are far worse than on the node's other links, or the
// loss is heavy. So what strikes all links alike dissolves nothing.
#pragma once

#include "controlplane/routing/cluster/neighbourhood.h"

namespace hopstack::cluster {

class LinkGrades {
 public:
  // `on_change` is told of a neighbour whose link has another grade now.
  LinkGrades(const Services& services, Neighbourhood& around, std::function<void(NodeId)> on_change)
      : runtime_(services.runtime),
        links_(services.links),
        around_(around),
        on_change_(std::move(on_change)),
        timer_(runtime_.timers, [this] { review(true); }) {}

  void on_new_link(NodeId id) { around_.set_grade(id, is_good(*around_.peer(id), usual())); }
  void on_cost_changed() { review(false); }

 private:
  // Of the node's links.
  struct Usual {
    Cost hop;    // with its delay, and without loss
    Cost limit;  // from which loss makes a link bad
  };

  Usual usual() const;
  bool is_good(const NeighbourEntry& peer, const Usual& usual) const;
  void review(bool has_measured);

  Runtime& runtime_;
  Links& links_;
  Neighbourhood& around_;
  const std::function<void(NodeId)> on_change_;
  Timer timer_;
};

}  // namespace hopstack::cluster
