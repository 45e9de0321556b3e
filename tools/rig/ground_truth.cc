#include "tools/rig/ground_truth.h"

#include "tools/rig/components.h"

namespace hopstack {

GroundTruth::GroundTruth(const Rig& rig, absl::FunctionRef<bool(size_t)> is_usable)
    : edges_(rig.nodes.size()) {
  Components parts(rig.nodes.size());
  for (size_t index = 0; index < rig.links.size(); ++index) {
    if (!is_usable(index)) continue;
    const RigLink& link = rig.links[index];
    edges_[link.ends[0].node].push_back({link.ends[1].node, link.properties.cost[0]});
    edges_[link.ends[1].node].push_back({link.ends[0].node, link.properties.cost[1]});
    parts.join(link.ends[0].node, link.ends[1].node);
  }
  std::map<NodeIndex, std::vector<NodeIndex>> by_root;
  for (NodeIndex node = 0; node < rig.nodes.size(); ++node) {
    if (parts.size_of(node) > 1) by_root[parts.root_of(node)].push_back(node);
  }
  for (auto& [root, members] : by_root) components_.push_back(std::move(members));
}

std::vector<size_t> GroundTruth::pairs_by_component() const {
  std::vector<size_t> pairs;
  for (const auto& members : components_)
    pairs.push_back(members.size() * (members.size() - 1) / 2);
  return pairs;
}

size_t GroundTruth::connected_pairs() const {
  const std::vector<size_t> pairs = pairs_by_component();
  return std::reduce(pairs.begin(), pairs.end());
}

std::vector<NodePair> GroundTruth::draw_pairs(size_t count, std::mt19937_64& random) const {
  const std::vector<size_t> pairs_in = pairs_by_component();
  const size_t possible = connected_pairs();
  std::discrete_distribution<size_t> draw_component(pairs_in.begin(), pairs_in.end());

  std::vector<NodePair> pairs;
  std::set<NodePair> drawn;
  while (possible > 0 && pairs.size() < count) {
    if (drawn.size() == possible) drawn.clear();
    const std::vector<NodeIndex>& members = components_[draw_component(random)];
    const size_t first = random() % members.size();
    const size_t second = (first + 1 + random() % (members.size() - 1)) % members.size();
    if (drawn.insert(std::minmax(members[first], members[second])).second) {
      pairs.emplace_back(members[first], members[second]);
    }
  }
  return pairs;
}

// Dijkstra's algorithm with a bucket for each distance, since most links cost the same.
std::vector<NodeIndex> GroundTruth::shortest_path(NodePair pair) const {
  std::vector<NodeIndex> previous(edges_.size());
  std::vector<Cost> distance(edges_.size(), UINT32_MAX);
  std::map<Cost, std::vector<NodeIndex>> frontier{{0, {pair.first}}};
  distance[pair.first] = 0;
  while (!frontier.empty() && frontier.begin()->first + 1 < distance[pair.second]) {
    const auto bucket = frontier.extract(frontier.begin());
    for (const NodeIndex at : bucket.mapped()) {
      for (const Edge& edge : edges_[at]) {
        const Cost through = bucket.key() + edge.cost;
        if (through >= distance[edge.to]) continue;
        frontier[distance[edge.to] = through].push_back(edge.to);
        previous[edge.to] = at;
      }
    }
  }
  std::vector path{pair.second};
  while (path.back() != pair.first) path.push_back(previous[path.back()]);
  return {path.rbegin(), path.rend()};
}

Cost GroundTruth::cost_of(const std::vector<NodeIndex>& path) const {
  Cost total = 0;
  for (size_t i = 1; i < path.size(); ++i) {
    Cost cheapest = kMaxLinkCost;
    for (const Edge& edge : edges_[path[i - 1]]) {
      if (edge.to == path[i]) cheapest = std::min(cheapest, edge.cost);
    }
    total += cheapest;
  }
  return total;
}

}  // namespace hopstack
