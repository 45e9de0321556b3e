#include "tools/lab/rig/generators.h"

#include <cmath>
#include <numbers>
#include <random>
#include <set>

#include "tools/lab/rig/components.h"

namespace hopstack {
namespace {

using Pairs = std::vector<std::pair<NodeIndex, NodeIndex>>;

// These give the path lengths of the graphs in the SSR paper. The last is that of 8,000 nodes on
// a square of side 40.
constexpr double kPowerLawDegree = 4;
constexpr double kErdosRenyiDegree = 6;
constexpr double kUnitDiskDegree = 5 * std::numbers::pi;

Pairs grid(NodeIndex nodes, NodeIndex width) {
  Pairs pairs;
  for (NodeIndex node = 0; node < nodes; ++node) {
    if (node % width != 0) pairs.emplace_back(node - 1, node);
    if (node >= width) pairs.emplace_back(node - width, node);
  }
  return pairs;
}

Pairs tree(NodeIndex nodes, NodeIndex children) {
  Pairs pairs;
  for (NodeIndex node = 1; node < nodes; ++node) pairs.emplace_back((node - 1) / children, node);
  return pairs;
}

// Barabási and Albert's model. The end of a random link is a node drawn by its degree.
Pairs power_law(NodeIndex nodes, NodeIndex links_each, std::mt19937_64& random) {
  Pairs pairs;
  for (NodeIndex node = 1; node < nodes; ++node) {
    std::set<NodeIndex> targets;
    for (NodeIndex earlier = 0; node <= links_each && earlier < node; ++earlier)
      targets.insert(earlier);
    while (targets.size() < std::min(links_each, node)) {
      const auto [one, other] = pairs[random() % pairs.size()];
      targets.insert(random() % 2 == 0 ? one : other);
    }
    for (const NodeIndex target : targets) pairs.emplace_back(target, node);
  }
  return pairs;
}

Pairs erdos_renyi(NodeIndex nodes, double degree, std::mt19937_64& random) {
  const auto count = static_cast<size_t>(std::min<double>(degree, nodes - 1) * nodes / 2);
  std::set<std::pair<NodeIndex, NodeIndex>> pairs;
  while (pairs.size() < count) {
    const NodeIndex one = random() % nodes;
    const NodeIndex other = random() % nodes;
    if (one < other) pairs.emplace(one, other);
  }
  return {pairs.begin(), pairs.end()};
}

// As in the SSR paper, links are added where the disks alone leave the mesh in parts.
absl::Status unit_disk(Rig& rig, NodeIndex nodes, double degree, std::mt19937_64& random) {
  std::uniform_real_distribution<double> along(0, std::sqrt(nodes * std::numbers::pi / degree));
  std::vector<Point> points(nodes);
  for (NodeIndex node = 0; node < nodes; ++node) {
    rig.nodes[node].position = points[node] = {along(random), along(random)};
  }
  rig.range = 1;
  RETURN_IF_ERROR(rig.link_by_range(rig.defaults));

  Components parts(nodes);
  for (const RigLink& link : rig.links) parts.join(link.ends[0].node, link.ends[1].node);
  std::vector<NodeIndex> by_x(nodes);
  std::iota(by_x.begin(), by_x.end(), 0);
  std::ranges::sort(by_x, {}, [&](NodeIndex node) { return points[node].x; });
  for (double reach = 1.25; parts.size_of(0) < nodes; reach *= 1.25) {
    for (auto a = by_x.begin(); a != by_x.end(); ++a) {
      for (auto b = a + 1; b != by_x.end() && points[*b].x - points[*a].x <= reach; ++b) {
        if (std::abs(points[*a].y - points[*b].y) <= reach && parts.join(*a, *b)) {
          RETURN_IF_ERROR(rig.add_link(*a, *b, Medium::kRadio, rig.defaults));
        }
      }
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status generate(const Generator& generator, Rig& rig) {
  const auto degree = [&](double usual) { return generator.degree > 0 ? generator.degree : usual; };
  const auto at_least_one = [](double value) {
    return static_cast<NodeIndex>(std::max(1.0, std::round(value)));
  };
  if (generator.nodes < 2 || generator.nodes > Rig::kMaxNodes) {
    return failure("a generator makes from 2 to {} nodes", Rig::kMaxNodes);
  }
  const auto nodes = static_cast<NodeIndex>(generator.nodes);
  if (generator.degree * nodes / 2 > Rig::kMaxLinks)
    return failure("there can be {} links at most", Rig::kMaxLinks);
  for (NodeIndex node = 0; node < nodes; ++node)
    RETURN_IF_ERROR(rig.add_node(std::to_string(node)).status());

  std::mt19937_64 random(generator.seed);
  Pairs pairs;
  switch (generator.shape) {
    case Shape::kLine: pairs = tree(nodes, 1); break;
    case Shape::kRing:
      pairs = tree(nodes, 1);
      pairs.emplace_back(nodes - 1, 0);
      break;
    case Shape::kGrid:
      pairs = grid(nodes, generator.width > 0 ? generator.width : at_least_one(std::sqrt(nodes)));
      break;
    case Shape::kTree: pairs = tree(nodes, at_least_one(degree(2))); break;
    case Shape::kPowerLaw:
      pairs = power_law(nodes, at_least_one(degree(kPowerLawDegree) / 2), random);
      break;
    case Shape::kErdosRenyi: pairs = erdos_renyi(nodes, degree(kErdosRenyiDegree), random); break;
    case Shape::kUnitDisk: return unit_disk(rig, nodes, degree(kUnitDiskDegree), random);
  }
  const Medium medium =
      generator.medium.value_or(generator.shape <= Shape::kTree ? Medium::kCable : Medium::kRadio);
  for (const auto& [a, b] : pairs) RETURN_IF_ERROR(rig.add_link(a, b, medium, rig.defaults));
  return absl::OkStatus();
}

}  // namespace hopstack
