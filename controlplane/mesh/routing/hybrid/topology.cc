#include "controlplane/mesh/routing/hybrid/topology.h"

#include <absl/container/flat_hash_set.h>

namespace hopstack::hybrid {

const NeighbourTable* table_of(const Tables& tables, NodeId node) {
  const auto found = tables.find(node);
  return found != tables.end() ? found->second.get() : nullptr;
}

bool Topology::apply(Time now, const Change& change) {
  const NodeId node(change.node());
  const auto place = tables_.find(node);
  const NeighbourTable* before = place != tables_.end() ? place->second.get() : nullptr;
  if (change.version() == (before != nullptr ? before->version : 0)) return false;
  if (change.version() == 0) {
    remove(place);
    return true;
  }
  std::optional<NeighbourTable> table = hybrid::apply(now, before, change);
  const size_t others = entries_ - (before != nullptr ? before->entries.size() : 0);
  if (!table || others + table->entries.size() > kMaxEntries ||
      (before == nullptr && tables_.size() == kMaxNodes)) {
    return false;
  }
  entries_ = others + table->entries.size();
  digest_ ^= table->version ^ (before != nullptr ? before->version : 0);
  tables_[node] = std::make_shared<const NeighbourTable>(*std::move(table));
  return true;
}

Tables::iterator Topology::remove(Tables::iterator place) {
  entries_ -= place->second->entries.size();
  digest_ ^= place->second->version;
  return tables_.erase(place);
}

void Topology::prune(NodeId first, NodeId last, std::span<const NodeId> kept) {
  for (auto place = tables_.lower_bound(first); place != tables_.end() && place->first <= last;) {
    place = std::ranges::binary_search(kept, place->first) ? std::next(place) : remove(place);
  }
}

std::vector<NodeId> Topology::out_of_reach(std::vector<NodeId> roots) const {
  absl::flat_hash_set<NodeId> reached(roots.begin(), roots.end());
  for (size_t next = 0; next < roots.size(); ++next) {
    const NeighbourTable* table = find(roots[next]);
    if (table == nullptr) continue;
    for (const NeighbourTable::Entry& entry : table->entries) {
      if (reached.insert(entry.neighbour).second) roots.push_back(entry.neighbour);
    }
  }
  std::vector<NodeId> rest;
  for (const auto& [node, table] : tables_) {
    if (!reached.contains(node)) rest.push_back(node);
  }
  return rest;
}

}  // namespace hopstack::hybrid
