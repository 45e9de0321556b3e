// One node's links as the whole mesh knows them, and NT, which tells of a change to them.
#pragma once

#include "controlplane/mesh/routing/hybrid/lifetimes.h"
#include "proto/base/rate.h"
#include "proto/hybrid.pb.h"

namespace hopstack::hybrid {

using Change = wire::hybrid::NeighbourTable;

struct NeighbourTable {
  struct Entry {
    NodeId neighbour;
    Lifetime lifetime;
    uint16_t cost;
    Label label;
    uint16_t mtu;
    uint16_t rate_cost = 0;
    uint16_t loss_cost = 0;
    Rate rate = kFastRate;
  };

  const Entry* find(NodeId neighbour) const;

  uint64_t version = 0;
  std::string name;
  std::vector<Entry> entries;  // in the order of their neighbours
};

// The whole of `table`.
Change describe(Time now, NodeId node, const NeighbourTable& table);

// Equation 2: what turns `before` into `after`. Nothing if they are alike.
std::optional<Change> difference(Time now, NodeId node, const NeighbourTable* before,
                                 const NeighbourTable& after);

// Nothing if the change makes no sense, or is to another version.
std::optional<NeighbourTable> apply(Time now, const NeighbourTable* before, const Change& change);

}  // namespace hopstack::hybrid
