// What carries a message from one control plane to a far one. proto/ssr.proto explains the fields.
#pragma once

#include <string>

#include "controlplane/mesh/routing/path.h"
#include "proto/planes/table_update.h"

namespace hopstack::ssr {

struct Envelope {
  static constexpr size_t kMaxAvoided = 24;

  enum class Seek : uint8_t { kNone, kNearest, kFromBelow, kFromAbove };
  enum class Pruning : uint8_t { kByNeighbours, kByCache, kNever };

  // How a node on the trail gets back to the node before it.
  struct WayBack {
    Label label;
    uint16_t mtu;
    Cost rate_cost = 0;
    Rate rate = kFastRate;
    Cost loss_cost = 0;
  };

  NodeId origin() const { return trail.front(); }
  bool is_at_end_of_leg() const { return position + 1 == leg.size(); }

  // How far `node` is from the target, the way that this envelope seeks.
  uint64_t distance_from(NodeId node) const {
    const uint64_t from_below = target.bits() - node.bits();
    const uint64_t from_above = node.bits() - target.bits();
    if (seek == Seek::kNearest) return std::min(from_below, from_above);
    return seek == Seek::kFromBelow ? from_below : from_above;
  }

  Path trail;
  Path leg;
  size_t position = 0;
  Seek seek = Seek::kNone;
  NodeId target;
  bool detour = false;
  bool foreign = false;
  Pruning pruning = Pruning::kByNeighbours;
  bool is_repeat = false;
  std::vector<LinkId> avoid;
  uint32_t hops_travelled = 0;
  bool labelled = false;
  std::vector<WayBack> ways_back;  // if labelled, one for each node of the trail but the first
  std::string body;
};

using Seek = Envelope::Seek;
using Pruning = Envelope::Pruning;

}  // namespace hopstack::ssr
