#include "tools/lab/rig/ground_truth.h"

#include "tools/lab/rig/components.h"

namespace hopstack {
namespace {

constexpr Cost kUnreached = UINT32_MAX;

// Dijkstra's algorithm with a bucket for each distance, since most links cost the same.
struct Search {
  Search(size_t nodes, NodeIndex start) : distance(nodes, kUnreached), previous(nodes) {
    reach(start, start, 0);
  }

  // False if the node has been reached as cheaply before.
  bool reach(NodeIndex node, NodeIndex from, Cost cost) {
    if (cost >= distance[node]) return false;
    distance[node] = cost;
    previous[node] = from;
    frontier[cost].push_back(node);
    return true;
  }

  uint64_t radius() const { return frontier.empty() ? kUnreached : frontier.begin()->first; }
  size_t next_size() const { return frontier.begin()->second.size(); }

  std::vector<Cost> distance;
  std::vector<NodeIndex> previous;
  std::map<Cost, std::vector<NodeIndex>> frontier;
};

}  // namespace

GroundTruth::GroundTruth(const Rig& rig, absl::FunctionRef<bool(size_t)> is_usable)
    : edges_(rig.nodes.size()) {
  Components parts(rig.nodes.size());
  for (size_t index = 0; index < rig.links.size(); ++index) {
    if (!is_usable(index)) continue;
    const RigLink& link = rig.links[index];
    const auto [there, back] = link.properties.cost;
    edges_[link.ends[0].node].push_back({link.ends[1].node, {there, back}});
    edges_[link.ends[1].node].push_back({link.ends[0].node, {back, there}});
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

bool GroundTruth::connects(NodePair pair) const {
  return std::ranges::any_of(components_, [pair](const std::vector<NodeIndex>& members) {
    return std::ranges::binary_search(members, pair.first) &&
           std::ranges::binary_search(members, pair.second);
  });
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

// From both ends at once, which in a large mesh visits a small part of the nodes.
std::vector<NodeIndex> GroundTruth::shortest_path(NodePair pair) const {
  std::array searches{Search(edges_.size(), pair.first), Search(edges_.size(), pair.second)};
  uint64_t least = pair.first == pair.second ? 0 : kUnreached;
  NodeIndex meeting = pair.first;
  while (searches[0].radius() + searches[1].radius() < least) {
    const size_t side = searches[0].next_size() <= searches[1].next_size() ? 0 : 1;
    const auto bucket = searches[side].frontier.extract(searches[side].frontier.begin());
    for (const NodeIndex at : bucket.mapped()) {
      for (const Edge& edge : edges_[at]) {
        const Cost through = bucket.key() + edge.cost[side];
        if (!searches[side].reach(edge.to, at, through)) continue;
        const uint64_t whole = uint64_t{through} + searches[1 - side].distance[edge.to];
        if (whole < least) std::tie(least, meeting) = std::pair(whole, edge.to);
      }
    }
  }
  std::vector path{meeting};
  while (path.back() != pair.first) path.push_back(searches[0].previous[path.back()]);
  std::ranges::reverse(path);
  while (path.back() != pair.second) path.push_back(searches[1].previous[path.back()]);
  return path;
}

Cost GroundTruth::cost_of(const std::vector<NodeIndex>& path) const {
  Cost total = 0;
  for (size_t i = 1; i < path.size(); ++i) {
    Cost cheapest = kMaxLinkCost;
    for (const Edge& edge : edges_[path[i - 1]]) {
      if (edge.to == path[i]) cheapest = std::min(cheapest, edge.cost[0]);
    }
    total += cheapest;
  }
  return total;
}

}  // namespace hopstack
