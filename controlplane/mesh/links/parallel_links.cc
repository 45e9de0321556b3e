#include "controlplane/mesh/links/parallel_links.h"

namespace hopstack {
namespace {

// One link that loses 5 % more than the best would only spoil its share of the flows.
constexpr Cost kMostExtraLossCost = 3 * kHopCost;
// Links that fill up together are measured within a moment of each other.
constexpr Duration kRatesSettleIn = 1s;

Cost loss_cost_of(const Link& link) {
  return link.cost() - std::min(link.cost_without_loss(), link.cost());
}
Rate rate_of(const Link& link) {
  return link.rate().rate().is_limited() ? link.rate().rate() : kFastRate;
}

}  // namespace

Rate ParallelLinks::review(NodeId neighbour, const std::vector<const Link*>& up) {
  std::vector<const Link*> members;
  Rate sum;
  for (const Link* link : up) {
    const Link& best = *up.front();
    if (link->configured_cost() != best.configured_cost() || link->mtu() < best.mtu() ||
        loss_cost_of(*link) >= loss_cost_of(best) + kMostExtraLossCost) {
      continue;
    }
    members.push_back(link);
    sum = sum + rate_of(*link);
  }
  if (members.size() < 2 && !groups_.contains(neighbour)) return sum;

  Group& group = groups_
                     .try_emplace(neighbour, runtime_.timers,
                                  [this, neighbour] { share(groups_.at(neighbour), true); })
                     .first->second;
  group.members = std::move(members);
  share(group, false);
  group.timer.set_at_latest(runtime_.now + kRatesSettleIn);
  if (group.members.size() < 2) groups_.erase(neighbour);
  return sum;
}

void ParallelLinks::on_link_tested(NodeId neighbour) {
  if (const auto found = groups_.find(neighbour); found != groups_.end())
    share(found->second, false);
}

// The flows of a suspected link move at once. If only one other is left, a detour moves them.
void ParallelLinks::share(Group& group, bool follows_rates) {
  std::vector<RatedWay> ways;
  Labels labels;
  for (const Link* link : group.members) {
    labels.push_back(link->label());
    if (!link->is_suspected()) ways.push_back({{link->label()}, rate_of(*link)});
  }
  const bool has_same_ways =
      group.shares != nullptr &&
      std::ranges::equal(group.shares->ways, ways, {}, {}, &RatedWay::labels);
  const auto shares =
      has_same_ways && !follows_rates ? group.shares : share_flows(ways, group.shares);
  if (shares == nullptr) labels.clear();
  if (std::exchange(group.shares, shares) == shares && labels == group.labels) return;

  for (const Label label : std::exchange(group.labels, labels))
    runtime_.update(update::SetParallelLinks{label, nullptr});
  for (const Label label : labels) runtime_.update(update::SetParallelLinks{label, shares});
}

std::optional<double> ParallelLinks::share_of(const Link& link) const {
  const auto found = groups_.find(link.ends().neighbour);
  if (found == groups_.end() || found->second.shares == nullptr) return std::nullopt;
  return hopstack::share_of(*found->second.shares, {link.label()});
}

}  // namespace hopstack
