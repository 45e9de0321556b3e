#include "controlplane/mesh/routing/hybrid/paths.h"

#include <absl/container/flat_hash_map.h>

#include "controlplane/mesh/routing/cheapest_first.h"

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
  WeightedPath weighed{{{Path(query.source)}}};
  FoundPath& found = weighed.found;
  for (size_t i = 1; i < path.size(); ++i) {
    const NeighbourTable* table = table_of(query.tables, path[i - 1]);
    const NeighbourTable::Entry* entry = table != nullptr ? table->find(path[i]) : nullptr;
    const std::optional<Hop> hop =
        entry != nullptr ? hop_from(query, path[i - 1], *entry) : std::nullopt;
    if (!hop) return std::nullopt;
    found.path.add(path[i], entry->cost);
    found.add_link(*entry);
    found.lifetime = std::min(found.lifetime, hop->lifetime.left(query.now));
    found.expiry = std::min(found.expiry, hop->lifetime.expiry);
    weighed.weight += hop->weight;
  }
  return weighed;
}

// By what they share with the `doubted` paths, then by weight, then by lifetime, and then by the
// last node on the way. It takes no link of the `avoided` paths.
std::map<Address, Path> cheapest_paths(const PathQuery& query,
                                       const std::map<Address, Path>& destinations,
                                       std::span<const RatedPath> avoided = {},
                                       const Doubts& doubted = {}) {
  using Rank = std::tuple<int, uint64_t, Duration, NodeId>;  // the lifetime is negated
  absl::flat_hash_map<NodeId, WayIn<Rank, NodeId>> ways;
  CheapestFirst<NodeId, decltype(ways)> dijkstra(ways);
  dijkstra.reach(query.source, {0, 0, -kLongestLife, query.source}, query.source);
  std::map<Address, Path> paths;
  for (std::optional<NodeId> at;
       paths.size() < destinations.size() && (at = dijkstra.settle_next());) {
    if (at != query.source && destinations.contains(at->address())) {
      Path back(*at);
      while (back.back() != query.source) back.add(ways.at(back.back()).via, 0);
      paths.try_emplace(at->address(), back.reversed());
    }
    const NeighbourTable* table = table_of(query.tables, *at);
    if (table == nullptr) continue;
    const auto [overlap, weight, lifetime, ignored] = ways.at(*at).weight;
    for (const NeighbourTable::Entry& entry : table->entries) {
      const auto takes_it = [link = LinkId(*at, entry.neighbour)](const RatedPath& one) {
        return one.path.crosses(link);
      };
      if (ways[entry.neighbour].is_settled || std::ranges::any_of(avoided, takes_it)) continue;
      if (const std::optional<Hop> hop = hop_from(query, *at, entry)) {
        dijkstra.reach(entry.neighbour,
                       {overlap + overlap_of(doubted, *at, entry.neighbour), weight + hop->weight,
                        std::max(lifetime, -hop->lifetime.left(query.now)), *at},
                       *at);
      }
    }
  }
  return paths;
}

// Those that are in use come first. A path that may soon break gets no flows that it need not get.
std::vector<RatedPath> find_others(const PathQuery& query, const FoundPath& best,
                                   const std::vector<RatedPath>& in_use) {
  std::vector<RatedPath> taken{best};
  const auto take = [&](const Path& path) {
    const std::optional<WeightedPath> other = weigh(query, path);
    const auto overlaps = [&](const RatedPath& one) {
      return have_a_link_in_common(one.path, path);
    };
    if (!other || other->found.expiry != kNever || other->found.lifetime < kLongEnough ||
        !costs_about_as_much(other->found, best) || taken.size() == kMaxSharingPaths ||
        std::ranges::any_of(taken, overlaps)) {
      return false;
    }
    taken.push_back(other->found);
    return true;
  };
  for (const RatedPath& other : in_use) take(other.path);
  const Address destination = best.path.back().address();
  while (take(cheapest_paths(query, {{destination, {}}}, taken)[destination])) continue;
  return {taken.begin() + 1, taken.end()};
}

}  // namespace

std::map<Address, FoundPath> find_paths(const PathQuery& query) {
  std::map<Address, FoundPath> paths;
  for (auto& [destination, path] : cheapest_paths(query, query.destinations)) {
    const auto doubts = query.doubts.find(destination);
    const Doubts doubted = doubts != query.doubts.end() ? doubts->second : Doubts();
    if (!doubted.empty())
      path = cheapest_paths(query, {{destination, {}}}, {}, doubted)[destination];
    std::optional<WeightedPath> best = weigh(query, path);
    std::optional<WeightedPath> present = weigh(query, query.destinations.at(destination));
    if (!best) continue;
    const bool stays = present && present->weight <= best->weight &&
                       overlap_of(doubted, present->found.path) <= overlap_of(doubted, path) &&
                       present->found.lifetime >= std::min(kLongEnough, best->found.lifetime / 2);
    FoundPath& found = paths[destination] = std::move(stays ? present->found : best->found);
    if (const auto others = query.sustained.find(destination); others != query.sustained.end())
      found.others = find_others(query, found, others->second);
  }
  return paths;
}

}  // namespace hopstack::hybrid
