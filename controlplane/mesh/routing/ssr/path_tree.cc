#include "controlplane/mesh/routing/ssr/path_tree.h"

#include <utility>

#include "proto/base/growth.h"

namespace hopstack::ssr {

PathTree::End PathTree::add(const Path& path) {
  End end = kRoot;
  size_t shared = 1;
  for (; shared < path.size(); ++shared) {
    const auto same = std::ranges::find_if(hops_, [&](const Hop& hop) {
      return hop.node == path[shared] && hop.parent == end && hop.cost == path.cost_to(shared) &&
             hop.paths > 0;
    });
    if (same == hops_.end()) break;
    ++same->paths;
    end = static_cast<End>(same - hops_.begin());
  }
  End free = kRoot;
  for (size_t i = shared; i < path.size(); ++i) {
    while (free < hops_.size() && hops_[free].paths > 0) ++free;
    reserve_sparingly(hops_, free + 1, 4);
    grow_to(hops_, free + 1);
    hops_[free] = {path[i], path.cost_to(i), std::exchange(end, free), 1};
  }
  return end;
}

void PathTree::remove(End end) {
  for (; end != kRoot; end = hops_[end].parent) --hops_[end].paths;
}

Path PathTree::path(End end) const {
  Path back(hops_[end].node);
  for (; end != kRoot; end = hops_[end].parent) {
    const Hop& parent = hops_[hops_[end].parent];
    back.add(parent.node, hops_[end].cost - parent.cost);
  }
  return back.reversed();
}

NodeId PathTree::first_hop(End end) const {
  while (hops_[end].parent != kRoot) end = hops_[end].parent;
  return hops_[end].node;
}

bool PathTree::any_crosses(LinkId link) const {
  return std::any_of(hops_.begin() + 1, hops_.end(), [&](const Hop& hop) {
    return hop.paths > 0 && LinkId(hop.node, hops_[hop.parent].node) == link;
  });
}

}  // namespace hopstack::ssr
