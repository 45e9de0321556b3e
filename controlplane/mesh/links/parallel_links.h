// Spreads the flows to a neighbour over those of its links that have the same configured cost. A
// frame may bear the label of any of them, so nobody else has to know.
#pragma once

#include <map>

#include "controlplane/mesh/links/flow_shares.h"
#include "controlplane/mesh/links/link.h"

namespace hopstack {

class ParallelLinks {
 public:
  explicit ParallelLinks(Runtime& runtime) : runtime_(runtime) {}

  // `up` are the neighbour's links that are up, the best first. Returns the rate of those in use.
  Rate review(NodeId neighbour, const std::vector<const Link*>& up);
  // For a link that has answered a probe or has come under suspicion.
  void on_link_tested(NodeId neighbour);

  // Nothing unless its neighbour's flows are spread.
  std::optional<double> share_of(const Link& link) const;

 private:
  struct Group {
    Group(Timers& timers, std::function<void()> action) : timer(timers, std::move(action)) {}

    std::vector<const Link*> members;
    Labels labels;  // those that the data plane has been told of
    std::shared_ptr<const Multipath> shares;
    Timer timer;
  };

  void share(Group& group, bool follows_rates);

  Runtime& runtime_;
  std::map<NodeId, Group> groups_;
};

}  // namespace hopstack
