#include "controlplane/mesh/routing/ssr/route_cache.h"

#include <cstring>

#include "proto/base/growth.h"

namespace hopstack::ssr {
namespace {

constexpr size_t kLeastSpareEntries = 6;
// When two meshes merge, searches ignore ids this new, which lead back into the searcher's own
// ring.
constexpr uint32_t kSecondsAsNewcomer = 2;

// The lowest byte would be the machine's, which is no hash.
uint8_t fingerprint_of(NodeId node) { return static_cast<uint8_t>(node.address().bits()); }

}  // namespace

RouteCache::RouteCache(NodeId self, size_t capacity, const Time& now)
    : capacity_(capacity),
      now_(now),
      ids_{self},
      entries_(1),
      fingerprints_{fingerprint_of(self)} {}

void RouteCache::set_neighbour(NodeId neighbour, Cost cost) {
  const std::optional<Index> known = find(neighbour);
  const Index index = known ? *known : add(neighbour, kRoot, cost);
  Entry& entry = entries_[index];
  const Cost before = std::exchange(entry.direct_cost, cost);
  if (before == 0) ++neighbours_;
  if (entry.parent == kRoot || cost <= cost_of(index)) attach(index, kRoot, cost);
  if (before != 0 && cost > before) rebuild(graph(true));
}

void RouteCache::remove_neighbour(NodeId neighbour) {
  const std::optional<Index> index = find(neighbour);
  if (!index || std::exchange(entries_[*index].direct_cost, 0) == 0) return;
  --neighbours_;
  rebuild(graph(true));
  trim();
}

void RouteCache::insert(const Path& path, bool shortest) {
  Index at = kRoot;
  Cost so_far = 0;
  for (size_t i = 1; i < path.size(); ++i) {
    const std::optional<Index> known = find(path[i]);
    const Cost link_cost = at != kRoot ? path.link_cost(i)
                           : known     ? entries_[*known].direct_cost
                                       : 0;
    if (link_cost == 0) break;  // the first hop is no neighbour, or no longer
    so_far += link_cost;
    if (!known) {
      at = add(path[i], at, link_cost);
      continue;
    }
    const Entry entry = entries_[*known];
    const Cost cached = cost_of(*known);
    if (*known != kRoot && (entry.parent == at || so_far <= cached || shortest ||
                            (is_behind_stale_link(*known) && !is_above(*known, at)))) {
      if (entry.parent != at && so_far <= cached && !entry.is_stale)
        remember_link(entry.parent, *known, entry.link_cost, entry.seen);
      attach(*known, at, link_cost);
      entries_[*known].seen = second();
      entries_[*known].is_stale = false;
    } else {
      if (entries_[at].parent != *known) remember_link(at, *known, link_cost, second());
      so_far = cached;
    }
    at = *known;
  }
  newest_ = at;
  for (; at != kRoot; at = entries_[at].parent) touch(at);
  trim();
}

void RouteCache::remove_link(LinkId link) {
  std::erase_if(links_, [link](const SpareLink& spare) { return spare.link == link; });
  const std::optional<Index> low = find(link.low);
  const std::optional<Index> high = find(link.high);
  // This node's own links come and go with its neighbours, whatever others say of them.
  if (!low || !high || low == kRoot || high == kRoot) return;
  if (entries_[*low].parent != *high && entries_[*high].parent != *low) return;
  Graph rest = graph(true);
  rest.remove_link(link);
  rebuild(rest);
}

void RouteCache::expire(Duration age) {
  const auto is_old = [&](uint32_t seen) {
    return (second() - seen) % (1 << kSecondBits) * 1s > age;
  };
  std::erase_if(links_, [&](const SpareLink& spare) { return is_old(spare.seen); });
  newest_ = kRoot;
  std::vector<Index> stale;
  for (Index at = entries_[kRoot].older; at != kRoot; at = entries_[at].older) {
    Entry& entry = entries_[at];
    entry.is_stale = entry.parent != kRoot && (entry.is_stale || is_old(entry.seen));
    if (is_old(entry.seen)) stale.push_back(at);
  }
  for (Index at : stale) {
    while (at != kRoot && ids_[at] != ids_[kRoot] && is_old(entries_[at].seen) && is_evictable(at))
      release(std::exchange(at, entries_[at].parent));
  }
}

bool RouteCache::is_behind_stale_link(Index index) const {
  while (index != kRoot && !entries_[index].is_stale) index = entries_[index].parent;
  return index != kRoot;
}

bool RouteCache::is_above(Index upper, Index index) const {
  while (index != kRoot && index != upper) index = entries_[index].parent;
  return index == upper;
}

bool RouteCache::is_newcomer(NodeId node) const {
  return second() - last_addition_ < entries_[index_of(node)].new_for;
}

std::optional<Cost> RouteCache::cost_to(NodeId node, Cost limit) const {
  const std::optional<Index> index = find(node);
  const Cost cost = index ? cost_of(*index, limit) : limit;
  return cost < limit ? std::optional(cost) : std::nullopt;
}

Path RouteCache::path_to(NodeId node) {
  Path back(node);
  for (Index at = index_of(node); at != kRoot; at = entries_[at].parent) {
    touch(at);
    back.add(ids_[entries_[at].parent], entries_[at].link_cost);
  }
  return back.reversed();
}

Graph RouteCache::graph() const { return graph(false); }

Graph RouteCache::graph(bool only_cached_nodes) const {
  Graph known(ids_[kRoot]);
  for (Index at = entries_[kRoot].older; at != kRoot; at = entries_[at].older) {
    const Entry& entry = entries_[at];
    if (entry.direct_cost != 0) known.add_link(ids_[kRoot], ids_[at], entry.direct_cost);
    if (entry.parent != kRoot) known.add_link(ids_[entry.parent], ids_[at], entry.link_cost);
  }
  for (const auto& [link, cost, seen] : links_) {
    if (!only_cached_nodes || (contains(link.low) && contains(link.high))) {
      known.add_link(link.low, link.high, cost);
    }
  }
  return known;
}

std::optional<RouteCache::Index> RouteCache::find(NodeId node) const {
  const uint8_t* first = fingerprints_.data();
  for (size_t at = 0; at < ids_.size(); ++at) {
    const void* match = std::memchr(first + at, fingerprint_of(node), ids_.size() - at);
    if (match == nullptr) break;
    at = static_cast<const uint8_t*>(match) - first;
    if (ids_[at] == node) return static_cast<Index>(at);
  }
  return std::nullopt;
}

Cost RouteCache::cost_of(Index index, Cost limit) const {
  Cost cost = 0;
  for (; index != kRoot && cost < limit; index = entries_[index].parent) {
    cost += entries_[index].link_cost;
  }
  return cost;
}

RouteCache::Index RouteCache::add(NodeId node, Index parent, Cost link_cost) {
  if (const uint32_t passed = second() - std::exchange(last_addition_, second())) {
    for (Entry& entry : entries_) entry.new_for -= std::min<uint32_t>(entry.new_for, passed);
  }
  if (free_.empty()) {
    reserve_sparingly(ids_, ids_.size() + 1, kLeastSpareEntries);
    entries_.reserve(ids_.capacity());
    fingerprints_.reserve(ids_.capacity());
    free_.push_back(static_cast<Index>(ids_.size()));
    ids_.emplace_back();
    entries_.emplace_back();
    fingerprints_.emplace_back();
  }
  const Index index = free_.back();
  free_.pop_back();
  ids_[index] = node;
  fingerprints_[index] = fingerprint_of(node);
  entries_[index] = {.parent = parent,
                     .older = index,
                     .newer = index,
                     .link_cost = static_cast<uint16_t>(link_cost),
                     .seen = static_cast<uint16_t>(second()),
                     .new_for = kSecondsAsNewcomer};
  ++entries_[parent].children;
  touch(index);
  ++generation_;
  return index;
}

void RouteCache::attach(Index index, Index parent, Cost link_cost) {
  Entry& entry = entries_[index];
  --entries_[entry.parent].children;
  ++entries_[parent].children;
  entry.parent = parent;
  if (parent == kRoot) entry.is_stale = false;
  entry.link_cost = static_cast<uint16_t>(link_cost);
}

void RouteCache::release(Index index) {
  --entries_[entries_[index].parent].children;
  unlist(index);
  ids_[index] = ids_[kRoot];
  free_.push_back(index);
  ++generation_;
}

void RouteCache::unlist(Index index) {
  const Entry entry = entries_[index];
  entries_[entry.older].newer = entry.newer;
  entries_[entry.newer].older = entry.older;
}

void RouteCache::touch(Index index) {
  unlist(index);
  const Index newest = std::exchange(entries_[kRoot].older, index);
  entries_[newest].newer = index;
  entries_[index].older = newest;
  entries_[index].newer = kRoot;
}

void RouteCache::remember_link(Index one, Index other, Cost cost, uint32_t seen) {
  if (one == kRoot || other == kRoot) return;
  const SpareLink spare{{ids_[one], ids_[other]}, cost, seen};
  if (const auto same = std::ranges::find(links_, spare.link, &SpareLink::link);
      same != links_.end()) {
    *same = spare;
  } else if (links_.size() < capacity_ / 2) {
    reserve_sparingly(links_, links_.size() + 1, 2);
    links_.push_back(spare);
  } else {
    links_[next_link_++ % links_.size()] = spare;
  }
}

bool RouteCache::is_evictable(Index index) const {
  return index != newest_ && entries_[index].children == 0 && entries_[index].direct_cost == 0 &&
         !is_protected(ids_[index]);
}

// What cannot go counts as used, so that it is not looked at again for a whole turn.
void RouteCache::trim() {
  for (size_t kept = 0; size() > capacity_ && kept <= size() + neighbours_;) {
    const Index oldest = entries_[kRoot].newer;
    if (is_evictable(oldest)) {
      release(oldest);
      kept = 0;
    } else {
      touch(oldest);
      ++kept;
    }
  }
}

// Makes the tree that of the cheapest paths in `graph`, which has no node that the cache lacks.
void RouteCache::rebuild(const Graph& graph) {
  std::vector<bool> reached(entries_.size());
  for (const Graph::Branch& branch : graph.tree()) {
    const Index index = index_of(branch.node);
    attach(index, index_of(branch.parent), branch.link_cost);
    reached[index] = true;
  }
  for (Index at = entries_[kRoot].older; at != kRoot;) {
    const Index index = std::exchange(at, entries_[at].older);
    if (!reached[index]) release(index);
  }
}

}  // namespace hopstack::ssr
