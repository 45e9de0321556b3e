// The paper's section IV-C: a tree of paths from this node, of bounded size, which forgets the
// least recently used leaf first. Links that lose to the tree's go to the link cache, from which
// the tree is mended when a link breaks.
#pragma once

#include <functional>
#include <span>

#include "controlplane/mesh/routing/ssr/graph.h"
#include "proto/base/clock.h"

namespace hopstack::ssr {

class RouteCache {
 public:
  // Neighbours are not counted against `capacity`, and never forgotten.
  RouteCache(NodeId self, size_t capacity, const Time& now);
  RouteCache(const RouteCache&) = delete;
  RouteCache& operator=(const RouteCache&) = delete;

  void set_neighbour(NodeId neighbour, Cost cost);
  void remove_neighbour(NodeId neighbour);

  // Takes from a path that starts here whatever is no worse than what the tree has.
  void insert(const Path& path) { insert(path, false); }
  // For a path that is known to be the shortest now, so that any shorter one must be stale.
  void insert_shortest(const Path& path) { insert(path, true); }
  void remove_link(LinkId link);
  // Forgets the links that no path has shown for so long. Those to protected nodes stay until any
  // newer path there is known, however long that is.
  void expire(Duration age);

  // The paths to these nodes stay, even if the cache overflows.
  std::function<bool(NodeId)> is_protected = [](NodeId) { return false; };

  bool contains(NodeId node) const { return find(node).has_value(); }
  // For a node that the cache contains: whether it came within the last second or two.
  bool is_newcomer(NodeId node) const;
  // Nothing if the node is not known, or costs `limit` or more.
  std::optional<Cost> cost_to(NodeId node, Cost limit = UINT32_MAX) const;
  // For a node that the cache contains. Counts as a use of every node on the path.
  Path path_to(NodeId node);

  // Every node, in no order. This node's own id is among them, perhaps more than once.
  std::span<const NodeId> nodes() const { return ids_; }
  // All that is known, the link cache included.
  Graph graph() const;

  size_t size() const { return ids_.size() - free_.size() - 1 - neighbours_; }
  size_t spare_links() const { return links_.size(); }
  // Goes up whenever a node comes or goes.
  uint64_t generation() const { return generation_; }

 private:
  using Index = uint16_t;
  static constexpr Index kRoot = 0;
  static constexpr int kSecondBits = 13;  // over two hours

  // The root is also the head of the ring of uses: after it comes the newest.
  struct Entry {
    Index parent = kRoot;
    Index children = 0;
    Index older = kRoot;
    Index newer = kRoot;
    uint16_t link_cost = 0;
    uint16_t direct_cost = 0;         // nonzero for a neighbour
    uint16_t seen : kSecondBits = 0;  // the second() in which a path last had the parent's link
    uint16_t new_for : 2 = 0;         // seconds, from last_addition_
    bool is_stale : 1 = false;
  };

  struct SpareLink {
    LinkId link;
    Cost cost;
    uint32_t seen;
  };

  void insert(const Path& path, bool shortest);
  uint32_t second() const { return now_.time_since_epoch() / 1s; }
  std::optional<Index> find(NodeId node) const;
  Index index_of(NodeId cached) const { return *find(cached); }
  Cost cost_of(Index index, Cost limit = UINT32_MAX) const;
  bool is_behind_stale_link(Index index) const;
  bool is_above(Index upper, Index index) const;
  Index add(NodeId node, Index parent, Cost link_cost);
  void attach(Index index, Index parent, Cost link_cost);
  void release(Index index);
  void unlist(Index index);
  void touch(Index index);
  void remember_link(Index one, Index other, Cost cost, uint32_t seen);
  bool is_evictable(Index index) const;
  void trim();
  void rebuild(const Graph& graph);
  Graph graph(bool only_cached_nodes) const;

  const size_t capacity_;
  const Time& now_;
  std::vector<NodeId> ids_;  // apart from the entries, because every greedy step scans them
  std::vector<Entry> entries_;
  std::vector<Index> free_;
  // A byte of each id. Searching these is as quick as a hash table, in a quarter of the room.
  std::vector<uint8_t> fingerprints_;
  std::vector<SpareLink> links_;
  size_t next_link_ = 0;
  Index newest_ = kRoot;        // the end of the last path stays until its worth can be judged
  uint32_t last_addition_ = 0;  // a second()
  size_t neighbours_ = 0;
  uint64_t generation_ = 0;
};

}  // namespace hopstack::ssr
