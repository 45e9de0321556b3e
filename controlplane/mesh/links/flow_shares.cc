#include "controlplane/mesh/links/flow_shares.h"

#include <cmath>

namespace hopstack {
namespace {

// Moving a flow may reorder it, which so few buckets are not worth.
constexpr int kSlack = 4;

// The best way gets what the rounding leaves, and the first bucket at least.
std::vector<int> buckets_due(std::span<const RatedWay> ways) {
  Rate sum;
  for (const RatedWay& way : ways) sum = sum + way.rate;
  std::vector<int> due{kFlowBuckets};
  for (const RatedWay& way : ways.subspan(1)) {
    due.push_back(
        std::min(static_cast<int>(std::lround(way.rate / sum * kFlowBuckets)), due[0] - 1));
    due[0] -= due.back();
  }
  return due;
}

}  // namespace

std::shared_ptr<const Multipath> share_flows(std::span<const RatedWay> ways,
                                             const std::shared_ptr<const Multipath>& before) {
  if (ways.size() < 2) return nullptr;
  std::vector<int> due = buckets_due(ways);
  if (due[0] == kFlowBuckets) return nullptr;
  Multipath shared;
  for (const RatedWay& way : ways) shared.ways.push_back(way.labels);

  --due[0];
  std::vector<size_t> vacant;
  for (size_t bucket = 1; bucket < kFlowBuckets; ++bucket) {
    const size_t way = before == nullptr
                           ? 0
                           : std::ranges::find(shared.ways, before->ways[before->buckets[bucket]]) -
                                 shared.ways.begin();
    const bool stays = way < due.size() && due[way] > 0;
    stays ? void(--due[shared.buckets[bucket] = way]) : vacant.push_back(bucket);
  }
  if (before != nullptr && before->ways == shared.ways && vacant.size() <= kSlack) return before;
  for (const size_t bucket : vacant)
    --due[shared.buckets[bucket] = std::ranges::max_element(due) - due.begin()];
  return std::make_shared<const Multipath>(std::move(shared));
}

double share_of(const Multipath& multipath, const Labels& way) {
  const auto index = std::ranges::find(multipath.ways, way) - multipath.ways.begin();
  return static_cast<double>(std::ranges::count(multipath.buckets, index)) / kFlowBuckets;
}

}  // namespace hopstack
