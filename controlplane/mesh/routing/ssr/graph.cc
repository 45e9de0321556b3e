#include "controlplane/mesh/routing/ssr/graph.h"

namespace hopstack::ssr {
namespace {

constexpr uint64_t kShunnedLinkWeight = uint64_t{1} << 32;
constexpr uint64_t kShunnedNodeWeight = 2 * uint64_t{kHopCost};

}  // namespace

uint32_t Graph::vertex(NodeId id) {
  const auto [entry, is_new] = index_.try_emplace(id, vertices_.size());
  if (is_new) vertices_.push_back({id});
  return entry->second;
}

void Graph::add_link(NodeId a, NodeId b, Cost cost) {
  const uint32_t one = vertex(a);
  const uint32_t other = vertex(b);
  for (const auto& [from, to] : {std::pair(one, other), std::pair(other, one)}) {
    edges_.push_back({to, vertices_[from].first_edge, cost, cost});
    vertices_[from].first_edge = edges_.size() - 1;
  }
}

void Graph::add_path(const Path& path) {
  for (size_t i = 1; i < path.size(); ++i) add_link(path[i - 1], path[i], path.link_cost(i));
}

void Graph::remove_link(LinkId link) {
  const uint32_t from = vertex(link.low);
  for (uint32_t e = vertices_[from].first_edge; e != kNone; e = edges_[e].next) {
    if (vertices_[edges_[e].to].id == link.high)
      edges_[e].weight = edges_[e ^ 1].weight = kImpassable;
  }
}

void Graph::shun(const Path& path) {
  for (size_t i = 1; i < path.size(); ++i) {
    const uint32_t from = vertex(path[i - 1]);
    for (uint32_t e = vertices_[from].first_edge; e != kNone; e = edges_[e].next) {
      if (edges_[e].weight == kImpassable) continue;
      const bool on_path = vertices_[edges_[e].to].id == path[i];
      edges_[e].weight += on_path ? kShunnedLinkWeight : kShunnedNodeWeight;
      if (on_path) edges_[e ^ 1].weight += kShunnedLinkWeight;
    }
  }
}

Graph::Search Graph::search(uint32_t goal) const {
  Search found;
  found.ways.resize(vertices_.size());
  CheapestFirst<uint32_t, decltype(found.ways)> dijkstra(found.ways);
  dijkstra.reach(0, 0, kNone);
  while (const std::optional<uint32_t> at = dijkstra.settle_next()) {
    if (at != 0) found.order.push_back(*at);
    if (at == goal) break;
    for (uint32_t e = vertices_[*at].first_edge; e != kNone; e = edges_[e].next) {
      if (edges_[e].weight != kImpassable)
        dijkstra.reach(edges_[e].to, found.ways[*at].weight + edges_[e].weight, e);
    }
  }
  return found;
}

std::vector<Graph::Branch> Graph::tree() const {
  const Search found = search(kNone);
  std::vector<Branch> branches;
  for (const uint32_t at : found.order) {
    const uint32_t edge = found.ways[at].via;
    branches.push_back({vertices_[at].id, vertices_[origin_of(edge)].id, edges_[edge].cost});
  }
  return branches;
}

std::optional<Path> Graph::path_to(NodeId destination) const {
  const auto goal = index_.find(destination);
  if (goal == index_.end()) return std::nullopt;
  const Search found = search(goal->second);
  if (goal->second == 0 || !found.ways[goal->second].is_reached) return std::nullopt;

  Path back(destination);
  for (uint32_t at = goal->second; at != 0;) {
    const uint32_t edge = found.ways[at].via;
    at = origin_of(edge);
    back.add(vertices_[at].id, edges_[edge].cost);
  }
  return back.reversed();
}

}  // namespace hopstack::ssr
