// A path by node ids, with the cost of each link. Links cost the same both ways.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "controlplane/mesh/runtime/node_id.h"

namespace hopstack {

// The link between two nodes, in no direction.
struct LinkId {
  LinkId(NodeId one, NodeId other) : low(std::min(one, other)), high(std::max(one, other)) {}

  NodeId low;
  NodeId high;

  bool operator==(const LinkId&) const = default;
};

class Path {
 public:
  struct Hop {
    NodeId node;
    Cost cost;  // from the start of the path to this node

    bool operator==(const Hop&) const = default;
  };

  Path() = default;
  explicit Path(NodeId start) : hops_{{start, 0}} {}

  bool empty() const { return hops_.empty(); }
  // The number of nodes, which is one more than that of links.
  size_t size() const { return hops_.size(); }
  NodeId operator[](size_t index) const { return hops_[index].node; }
  NodeId front() const { return hops_.front().node; }
  NodeId back() const { return hops_.back().node; }
  auto begin() const { return hops_.begin(); }
  auto end() const { return hops_.end(); }

  Cost cost() const { return hops_.back().cost; }
  Cost cost_to(size_t index) const { return hops_[index].cost; }
  // Of the link that leads to the node at `index`.
  Cost link_cost(size_t index) const { return hops_[index].cost - hops_[index - 1].cost; }

  std::optional<size_t> find(NodeId node) const;
  bool crosses(LinkId link) const;
  bool has_same_nodes(const Path& other) const;

  void reserve(size_t size) { hops_.reserve(size); }
  void add(NodeId node, Cost link_cost) {
    hops_.push_back({node, empty() ? 0 : cost() + link_cost});
  }
  // Goes on along `other` from its node at `from`, which is this path's last.
  void add(const Path& other, size_t from = 0);
  // Makes the node at `index` the last.
  void cut_after(size_t index) { hops_.resize(index + 1); }

  Path reversed() const;
  // Leaves out all that lies between two visits of one node.
  Path without_loops() const;

  bool operator==(const Path&) const = default;

 private:
  std::vector<Hop> hops_;
};

}  // namespace hopstack
