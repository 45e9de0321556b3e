#include "tools/lab/rig/jumps.h"

#include <numbers>

#include "proto/base/status.h"
#include "tools/lab/rig/mobility.h"

namespace hopstack {
namespace {

constexpr size_t kNodes = 50;
constexpr size_t kLinks = 150;
constexpr size_t kPings = 200;
constexpr double kSide = 1000;
constexpr std::array<double, 6> kJumps{60, 60, 100, 200, 300, 400};
constexpr int kSecondsBetweenJumps = 16;

// Connected, and two or more hops apart.
std::vector<NodePair> draw_far_pairs(Rig rig, const std::vector<NodePair>& links,
                                     std::mt19937_64& random) {
  rig.links.clear();
  for (const NodePair& pair : links) rig.add_radio_link(pair);
  const GroundTruth truth(rig, [](size_t) { return true; });
  std::vector<NodePair> pairs = truth.draw_pairs(truth.connected_pairs(), random);
  std::erase_if(pairs, [&](NodePair pair) { return truth.shortest_path(pair).size() < 3; });
  pairs.resize(std::min(pairs.size(), kPings));
  return pairs;
}

}  // namespace

std::string jumping_rig(uint64_t seed) {
  std::mt19937_64 random(seed);
  const auto up_to = [&](double most) {
    return std::uniform_real_distribution<double>(0, most)(random);
  };
  std::string rig = fmt::format("nearest_pairs: {}\nnodes:\n", kLinks);
  std::vector<Point> points;
  for (size_t node = 0; node < kNodes; ++node) {
    points.push_back({up_to(kSide), up_to(kSide)});
    rig += fmt::format("  - {{name: {}, position: [{:.1f}, {:.1f}]}}\n", node, points[node].x,
                       points[node].y);
  }
  rig += "events:\n";
  for (size_t jump = 0; jump < kJumps.size(); ++jump) {
    for (size_t node = 0; node < kNodes; ++node) {
      Point to{-1, -1};
      while (std::min(to.x, to.y) < 0 || std::max(to.x, to.y) > kSide) {
        const double angle = up_to(2 * std::numbers::pi);
        to = {points[node].x + kJumps[jump] * std::cos(angle),
              points[node].y + kJumps[jump] * std::sin(angle)};
      }
      points[node] = to;
      rig += fmt::format("  - {{at: {}s, move: {}, to: [{:.1f}, {:.1f}]}}\n",
                         jump * kSecondsBetweenJumps, node, to.x, to.y);
    }
  }
  return rig;
}

absl::StatusOr<JumpResult> run_jumps(const Rig& rig, Duration wait, uint64_t seed,
                                     JumpingMesh& mesh) {
  std::mt19937_64 random(seed);
  const double bytes_before = mesh.bytes_sent();
  double sent = 0;
  double answered = 0;
  RETURN_IF_ERROR(follow_movement(rig, [&](Duration at, const Mobility& mobility) {
    if (at == rig.scenario.duration) return absl::OkStatus();
    const std::vector<NodePair> links = mobility.radio_pairs();
    const std::vector<NodePair> pairs = draw_far_pairs(rig, links, random);
    RETURN_IF_ERROR(mesh.set_radio_pairs(links));
    mesh.wait(wait);
    sent += static_cast<double>(pairs.size());
    answered += static_cast<double>(mesh.ping(pairs));
    return absl::OkStatus();
  }));
  const double node_seconds =
      kNodes * kJumps.size() * in_seconds(wait + JumpingMesh::kTimeToAnswer);
  return JumpResult{answered / sent, (mesh.bytes_sent() - bytes_before) / node_seconds};
}

}  // namespace hopstack
