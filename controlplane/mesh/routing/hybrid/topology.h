// All nodes' neighbour tables. The topology node has the original, and every other node a copy.
#pragma once

#include <absl/container/btree_map.h>

#include <memory>
#include <span>

#include "controlplane/mesh/routing/hybrid/neighbour_table.h"

namespace hopstack::hybrid {

// A table is never changed in place, so a copy of this is cheap and safe in another thread.
using Tables = absl::btree_map<NodeId, std::shared_ptr<const NeighbourTable>>;

const NeighbourTable* table_of(const Tables& tables, NodeId node);

class Topology {
 public:
  static constexpr size_t kMaxNodes = 16384;
  static constexpr size_t kMaxEntries = 262144;

  // False if the change does not fit, or there is no room.
  bool apply(Time now, const Change& change);
  // Leaves only `kept`, which is sorted, of the nodes from `first` to `last`.
  void prune(NodeId first, NodeId last, std::span<const NodeId> kept);

  const Tables& tables() const { return tables_; }
  const NeighbourTable* find(NodeId node) const { return table_of(tables_, node); }
  size_t entries() const { return entries_; }
  // Two copies with one digest are the same, whichever topology node they came from.
  uint64_t digest() const { return digest_; }
  // The nodes that no chain of links joins to any of `roots`.
  std::vector<NodeId> out_of_reach(std::vector<NodeId> roots) const;

 private:
  Tables::iterator remove(Tables::iterator place);

  Tables tables_;
  size_t entries_ = 0;
  uint64_t digest_ = 0;
};

}  // namespace hopstack::hybrid
