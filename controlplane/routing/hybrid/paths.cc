#include "controlplane/routing/hybrid/paths.h"

#include <absl/container/flat_hash_map.h>

#include <queue>

namespace hopstack::hybrid {
namespace {

constexpr Cost kLastResort = 50 * kHopCost;
// A change of path reorders packets, so one that has this long to live is not left for its equal.
constexpr Duration kLongEnough = 30s;

// A link in one direction, with what both of its ends say of it.
struct Hop {
  const NeighbourTable::Entry* entry;
  Lifetime lifetime;
  Cost weight;
};

std::optional<Hop> hop_from(const PathQuery& query, NodeId from,
                            const NeighbourTable::Entry& entry) {
  const NeighbourTable* far = table_of(query.tables, entry.neighbour);
  const NeighbourTable::Entry* back = far != nullptr ? far->find(from) : nullptr;
  // The source is sure of its own links.
  if (from == query.source) back = &entry;
  if (back == nullptr ||
      std::ranges::find(query.broken, LinkId(from, entry.neighbour)) != query.broken.end()) {
    return std::nullopt;
  }
  const Lifetime lifetime{std::min(entry.lifetime.usual, back->lifetime.usual),
                          std::min(entry.lifetime.expiry, back->lifetime.expiry)};
  const int64_t lateness = (lifetime.expiry <= query.now + kAboutToBreak ? 1 : 0) +
                           (lifetime.expiry <= query.now ? 9 : 0);
  return Hop{&entry, lifetime, static_cast<Cost>(entry.cost + lateness * kLastResort)};
}

struct WeightedPath {
  FoundPath found;
  uint64_t weight = 0;
};

// Nothing if one of its links is gone.
std::optional<WeightedPath> weigh(const PathQuery& query, const Path& path) {
  if (path.size() < 2) return std::nullopt;
  WeightedPath weighed{{Path(query.source)}};
  FoundPath& found = weighed.found;
  for (size_t i = 1; i < path.size(); ++i) {
    const NeighbourTable* table = table_of(query.tables, path[i - 1]);
    const NeighbourTable::Entry* entry = table != nullptr ? table->find(path[i]) : nullptr;
    const std::optional<Hop> hop =
        entry != nullptr ? hop_from(query, path[i - 1], *entry) : std::nullopt;
    if (!hop) return std::nullopt;
    found.path.add(path[i], entry->cost);
    found.route.labels.push_back(entry->label);
    found.route.mtu = std::min(found.route.mtu, entry->mtu);
    found.lifetime = std::min(found.lifetime, hop->lifetime.left(query.now));
    found.expiry = std::min(found.expiry, hop->lifetime.expiry);
    weighed.weight += hop->weight;
  }
  return weighed;
}

// Dijkstra's algorithm, by weight and then by lifetime. Returns each node's parent.
absl::flat_hash_map<NodeId, NodeId> search(const PathQuery& query,
                                           std::map<Address, NodeId>& ends) {
  using Rank = std::pair<uint64_t, Duration>;  // the lifetime is negated
  using Reached = std::tuple<Rank, NodeId, NodeId>;
  absl::flat_hash_map<NodeId, NodeId> parents;
  std::priority_queue<Reached, std::vector<Reached>, std::greater<>> frontier;
  frontier.emplace(Rank(0, -kLongestLife), query.source, query.source);
  while (!frontier.empty() && ends.size() < query.destinations.size()) {
    const auto [rank, at, parent] = frontier.top();
    frontier.pop();
    if (!parents.try_emplace(at, parent).second) continue;
    if (at != query.source && query.destinations.contains(at.address()))
      ends.try_emplace(at.address(), at);
    const NeighbourTable* table = table_of(query.tables, at);
    if (table == nullptr) continue;
    for (const NeighbourTable::Entry& entry : table->entries) {
      if (parents.contains(entry.neighbour)) continue;
      if (const std::optional<Hop> hop = hop_from(query, at, entry)) {
        frontier.emplace(
            Rank(rank.first + hop->weight, std::max(rank.second, -hop->lifetime.left(query.now))),
            entry.neighbour, at);
      }
    }
  }
  return parents;
}

}  // namespace

std::map<Address, FoundPath> find_paths(const PathQuery& query) {
  std::map<Address, NodeId> ends;
  const absl::flat_hash_map<NodeId, NodeId> parents = search(query, ends);
  std::map<Address, FoundPath> paths;
  for (const auto& [destination, end] : ends) {
    Path back(end);
    while (back.back() != query.source) back.add(parents.at(back.back()), 0);
    std::optional<WeightedPath> best = weigh(query, back.reversed());
    std::optional<WeightedPath> present = weigh(query, query.destinations.at(destination));
    if (!best) continue;
    const bool stays = present && present->weight <= best->weight &&
                       present->found.lifetime >= std::min(kLongEnough, best->found.lifetime / 2);
    paths[destination] = std::move(stays ? present->found : best->found);
  }
  return paths;
}

}  // namespace hopstack::hybrid
