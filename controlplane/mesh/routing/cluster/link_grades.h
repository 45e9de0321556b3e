// Clusters form over good links only, so that a bad one is never the only way within a cluster.
// Delay and loss make a link bad only if they are far worse than on the node's other links, or the
// loss is heavy. So what strikes all links alike dissolves nothing.
#pragma once

#include "controlplane/mesh/routing/cluster/neighbourhood.h"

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

  void on_new_link(NodeId id);
  void on_cost_changed() { review(false); }

 private:
  void update_usual();
  bool is_good(const NeighbourEntry& peer) const;
  void review(bool has_measured);

  Runtime& runtime_;
  Links& links_;
  Neighbourhood& around_;
  const std::function<void(NodeId)> on_change_;
  Cost bad_from_ = 0;  // for a link that is dear only because of its loss
  Timer timer_;
};

}  // namespace hopstack::cluster
