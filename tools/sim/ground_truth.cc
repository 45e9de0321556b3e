#include "tools/sim/ground_truth.h"

#include "tools/rig/components.h"

namespace hopstack {

GroundTruth::GroundTruth(const Network& network) : edges_(network.size()) {
  Components parts(network.size());
  for (size_t index = 0; index < network.rig().links.size(); ++index) {
    if (!network.is_usable(index)) continue;
    const RigLink& link = network.rig().links[index];
    edges_[link.ends[0].node].push_back({link.ends[1].node, link.properties.cost[0]});
    edges_[link.ends[1].node].push_back({link.ends[0].node, link.properties.cost[1]});
    parts.join(link.ends[0].node, link.ends[1].node);
  }
  std::map<NodeIndex, std::vector<NodeIndex>> by_root;
  for (NodeIndex node = 0; node < network.size(); ++node) {
    if (parts.size_of(node) > 1) by_root[parts.root_of(node)].push_back(node);
  }
  for (auto& [root, members] : by_root) components_.push_back(std::move(members));
}

std::vector<NodePair> GroundTruth::draw_pairs(size_t count, std::mt19937_64& random) const {
  std::vector<size_t> pairs_in;
  pairs_in.reserve(components_.size());
  for (const auto& members : components_)
    pairs_in.push_back(members.size() * (members.size() - 1) / 2);
  const size_t possible = std::reduce(pairs_in.begin(), pairs_in.end());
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
Cost GroundTruth::shortest(NodePair pair) const {
  std::vector<Cost> distance(edges_.size(), UINT32_MAX);
  std::map<Cost, std::vector<NodeIndex>> frontier{{0, {pair.first}}};
  distance[pair.first] = 0;
  while (!frontier.empty() && frontier.begin()->first + 1 < distance[pair.second]) {
    const auto bucket = frontier.extract(frontier.begin());
    for (const NodeIndex at : bucket.mapped()) {
      for (const Edge& edge : edges_[at]) {
        const Cost through = bucket.key() + edge.cost;
        if (through < distance[edge.to]) frontier[distance[edge.to] = through].push_back(edge.to);
      }
    }
  }
  return distance[pair.second];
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
