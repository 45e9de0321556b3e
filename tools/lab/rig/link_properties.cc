#include "tools/lab/rig/link_properties.h"

#include "proto/wire/frame.h"

namespace hopstack {

bool LinkProperties::fits(size_t frame_size) const {
  return !mtu || frame_size <= *mtu + kEthernetHeaderSize;
}

bool LinkProperties::loses_all_data() const {
  const auto takes_all = [](const SelectiveLoss& rule) {
    return rule.kind != SelectiveLoss::Kind::kControl && rule.above == 0 && rule.up_to >= kMaxMtu &&
           std::ranges::max(rule.share) >= 1;
  };
  return std::ranges::max(loss) >= 1 ||
         (impairments && std::ranges::any_of(impairments->selective_loss, takes_all));
}

LinkProperties LinkProperties::reversed() const {
  const auto turn = [](auto&... pairs) { (std::swap(pairs[0], pairs[1]), ...); };
  LinkProperties other = *this;
  turn(other.cost, other.loss, other.rate);
  if (!impairments) return other;
  Impairments& has = *other.impairments;
  turn(has.jitter, has.swing.down_to, has.policer.rate, has.reorder.share, has.duplicate,
       has.damage, has.transit_loss, has.cross_traffic.flows, has.cross_traffic.rate);
  for (SelectiveLoss& rule : has.selective_loss) turn(rule.share);
  return other;
}

}  // namespace hopstack
