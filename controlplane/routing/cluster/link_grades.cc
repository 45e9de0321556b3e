#include "controlplane/routing/cluster/link_grades.h"

namespace hopstack::cluster {
namespace {

constexpr Cost kTimesTheUsual = 3;
constexpr Cost kAlwaysBad = 25 * kHopCost;
// An idle link shows its loss only when it is probed, so a few others are before one is condemned.
constexpr size_t kMaxMeasured = 8;
constexpr Duration kMeasureFor = 2500ms;

}  // namespace

// The usual cost is the lower median of a few, which are those that get measured.
Cost LinkGrades::limit() const {
  std::vector<Cost> costs;
  for (const auto& [id, peer] : around_.peers()) {
    if (costs.size() == kMaxMeasured) break;
    costs.push_back(peer.cost);
  }
  std::ranges::sort(costs);
  const Cost usual = std::max(costs.empty() ? 0 : costs[(costs.size() - 1) / 2], kHopCost);
  return std::min(kTimesTheUsual * usual, kAlwaysBad);
}

bool LinkGrades::is_good(const NeighbourEntry& peer, Cost limit) const {
  if (is_cheap(peer.cost)) return true;
  const Link& link = links_.link_to(peer.id);
  // A rate is known better than a loss, so two usual links are enough to take the place of this.
  return is_cheap(link.cost_without_loss()) &&
         peer.cost < (is_cheap(link.cost()) ? limit * 2 / 3 : limit);
}

void LinkGrades::review(bool has_measured) {
  const Cost bad_from = limit();
  std::vector<NodeId> changed;
  bool is_in_doubt = false;
  for (const auto& [id, peer] : around_.peers()) {
    if (peer.is_good == is_good(peer, bad_from)) continue;
    // The first few probes can make a loss look twice what it is.
    const Link& link = links_.link_to(id);
    if (peer.is_good && !has_measured && !is_cheap(link.cost()) &&
        is_cheap(link.cost_without_loss())) {
      is_in_doubt = true;
    } else {
      changed.push_back(id);
    }
  }
  for (const NodeId id : changed) around_.set_grade(id, !around_.peer(id)->is_good);
  for (const NodeId id : changed) on_change_(id);
  if (!is_in_doubt || timer_.is_set()) return;
  timer_.set(runtime_.now + kMeasureFor);
  size_t measured = 0;
  for (const auto& [id, peer] : around_.peers()) {
    if (measured++ == kMaxMeasured) break;
    links_.measure(links_.neighbour(id)->label);
  }
}

}  // namespace hopstack::cluster
