#include "controlplane/mesh/routing/path.h"

namespace hopstack {

std::optional<size_t> Path::find(NodeId node) const {
  const auto found = std::ranges::find(hops_, node, &Hop::node);
  return found != hops_.end() ? std::optional<size_t>(found - hops_.begin()) : std::nullopt;
}

bool Path::crosses(LinkId link) const {
  return std::ranges::adjacent_find(hops_, [link](const Hop& one, const Hop& next) {
           return LinkId(one.node, next.node) == link;
         }) != hops_.end();
}

bool Path::has_same_nodes(const Path& other) const {
  return std::ranges::equal(hops_, other.hops_, {}, &Hop::node, &Hop::node);
}

void Path::add(const Path& other, size_t from) {
  for (size_t i = from + 1; i < other.size(); ++i) add(other[i], other.link_cost(i));
}

Path Path::reversed() const {
  Path path;
  path.hops_.assign(hops_.rbegin(), hops_.rend());
  for (Hop& hop : path.hops_) hop.cost = cost() - hop.cost;
  return path;
}

Path Path::without_loops() const {
  Path path;
  path.reserve(size());
  for (size_t i = 0; i < size(); ++i) {
    if (const auto earlier = path.find(hops_[i].node)) {
      path.cut_after(*earlier);
    } else {
      path.add(hops_[i].node, i > 0 ? link_cost(i) : 0);
    }
  }
  return path;
}

}  // namespace hopstack
