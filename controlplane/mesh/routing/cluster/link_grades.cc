#include "controlplane/mesh/routing/cluster/link_grades.h"

namespace hopstack::cluster {
namespace {

// Of the node's own median, so that clusters stand when all links are equally long or lossy.
constexpr Cost kTimesTheUsual = 3;
constexpr Cost kAlwaysBadHops = 25;
// An idle link shows its loss only when it is probed, so a few others are before one is condemned.
constexpr size_t kMaxMeasured = 8;
constexpr Duration kMeasureFor = 1750ms;  // for 64 probes

Cost lower_median(std::vector<Cost> costs) {
  std::ranges::sort(costs);
  return costs.empty() ? 0 : costs[(costs.size() - 1) / 2];
}

}  // namespace

void LinkGrades::on_new_link(NodeId id) {
  update_usual();
  around_.set_grade(id, is_good(*around_.peer(id)));
}

// The first few links stand for all, and review() has the same ones measured. Round trips are used
// as they are, since the costs show them only later, and not all at the same moment.
void LinkGrades::update_usual() {
  std::vector<Cost> costs;
  std::vector<Cost> delays;
  for (const auto& [id, peer] : around_.peers()) {
    if (costs.size() == kMaxMeasured) break;
    costs.push_back(peer.cost);
    delays.push_back(cost_of_delay(links_.link_to(id).round_trip().least()));
  }
  const Cost hop = kHopCost + lower_median(std::move(delays));
  const Cost cost = std::max(lower_median(std::move(costs)), hop);
  around_.set_usual_hop(hop);
  bad_from_ = std::min(kTimesTheUsual * cost, kAlwaysBadHops * hop);
}

bool LinkGrades::is_good(const NeighbourEntry& peer) const {
  if (around_.is_cheap(peer.cost)) return true;
  const Link& link = links_.link_to(peer.id);
  // A rate is known better than a loss, so two usual links are enough to take the place of this.
  return around_.is_cheap(link.cost_without_loss()) &&
         peer.cost < (around_.is_cheap(link.cost()) ? bad_from_ * 2 / 3 : bad_from_);
}

void LinkGrades::review(bool has_measured) {
  update_usual();
  std::vector<NodeId> changed;
  bool is_in_doubt = false;
  for (const auto& [id, peer] : around_.peers()) {
    if (peer.is_good == is_good(peer)) continue;
    // The first few probes can make a loss look twice what it is.
    const Link& link = links_.link_to(id);
    if (peer.is_good && !has_measured && !link.loses_data_either_way() &&
        !around_.is_cheap(link.cost()) && around_.is_cheap(link.cost_without_loss())) {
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
